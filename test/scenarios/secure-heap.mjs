// A host-linked build under --secure-heap. At every level of that heap, a call is right or blames memory.
import assert from 'node:assert/strict';
import { secureHeapUsed } from 'node:crypto';
import { KEMS, onEvp, suiteOf } from '../support/helpers.mjs';

const calls = KEMS.filter((kem) => !/512|1024/.test(kem)).flatMap((kem) => {
  const suite = suiteOf(kem);
  const { publicKey, privateKey } = suite.generateKeyPair();
  const message = suite.seal(publicKey, 'hello');
  const formats = /^MLKEM.*P\d+$/.test(kem) ? ['raw', 'jwk'] : ['raw', 'jwk', 'pem'];
  const imports = formats.flatMap((format) => {
    const [own, shown] = [privateKey.export(format), publicKey.export(format)];
    return [
      [`importPrivateKey ${format}`, () => suite.importPrivateKey(own).dispose()],
      [`importPublicKey ${format}`, () => assert.ok(suite.importPublicKey(shown).equals(publicKey))],
    ];
  });
  const uses = [suite, onEvp(suite)].flatMap((on) => [
    [`open on ${on.engine}`, () => assert.equal(String(on.open(privateKey, message)), 'hello')],
    [`seal on ${on.engine}`, () => assert.equal(String(on.open(privateKey, on.seal(publicKey, 'hello'))), 'hello')],
  ]);
  const generate = ['generateKeyPair', () => suite.generateKeyPair().privateKey.dispose()];
  return [...imports, ...uses, generate].map(([name, call]) => [`${kem} ${name}`, call]);
});

const filler = suiteOf('P-256');
const held = [];
const wrong = new Set();
let refusals = 0;
function note(name, error) {
  refusals++;
  if (error.code !== 'ERR_HPKE_INTERNAL' || !/secure heap/.test(error.message)) wrong.add(`${name}: ${error.message}`);
}

function tryEach() {
  for (const [name, call] of calls) {
    try {
      call();
    } catch (error) {
      note(name, error);
    }
  }
}

const free = () => secureHeapUsed().total - secureHeapUsed().used;
const fillers = [() => filler.generateKeyPair().privateKey, () => suiteOf('X25519').generateKeyPair().privateKey];
for (let level = free(); level > 0; level = Math.floor(level * 0.7)) {
  for (const fill of fillers) {
    try {
      while (free() > level && held.length < 10_000) held.push(fill());
    } catch (error) {
      note('filling', error);
    }
  }
  tryEach();
}
assert.deepEqual([...wrong], []);
assert.ok(refusals > 0, 'the heap was filled');

for (const key of held) key.dispose();
refusals = 0;
tryEach();
assert.equal(refusals, 0, 'all works again once there is room');
console.log(`secure heap: ${calls.length} calls at each level`);
