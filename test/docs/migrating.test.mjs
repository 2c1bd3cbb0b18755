// What docs/interop.md says of the other libraries, and examples/portable.
import { createHash, randomBytes } from 'node:crypto';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { XWing } from '@hpke/hybridkem-x-wing';
import { rolldown } from 'rolldown';
import { describe, expect, onTestFinished, test } from 'vitest';
import { suiteOf } from '../support/helpers.mjs';
import { codeBlocks } from '../support/markdown.mjs';
import { needs, POST_QUANTUM } from '../support/needs.mjs';
import * as peers from '../support/peers.mjs';
import { node, root } from '../support/tools.mjs';
import { project, save } from './project.mjs';

const PAGE = 'docs/interop.md';
const ours = suiteOf();
const coreSuite = peers.coreSuite(ours);
const hpkeSuite = peers.panvaSuite(ours);
const pairs = {
  ours: ours.generateKeyPair(),
  core: await coreSuite.kem.generateKeyPair(),
  hpke: await hpkeSuite.GenerateKeyPair(),
};
const bytes = (length, value = 255) => new Uint8Array(length).fill(value);

/** Gives 'taken', or else our error's code or the name of their error's class. */
async function outcomeOf(call) {
  try {
    await call();
    return 'taken';
  } catch (error) {
    return typeof error.code === 'string' ? error.code : error.constructor.name;
  }
}

const sealing = (options) => ({
  core: () => coreSuite.seal({ recipientPublicKey: pairs.core.publicKey, ...options.core }, bytes(1)),
  hpke: () => hpkeSuite.Seal(pairs.hpke.publicKey, bytes(1), options.hpke),
  ours: () => ours.seal(pairs.ours.publicKey, bytes(1), options.ours),
});
const withPsk = (psk, pskId, mode = { mode: 'psk' }) =>
  sealing({ core: { psk: { key: psk, id: pskId } }, hpke: { psk, pskId }, ours: { ...mode, psk, pskId } });
const withOptions = (options) => sealing({ core: options, hpke: options, ours: options });
const opening = (enc) => ({
  core: () => coreSuite.open({ recipientKey: pairs.core, enc }, bytes(20)),
  hpke: () => hpkeSuite.Open(pairs.hpke, enc, bytes(20)),
  ours: () => ours.open(pairs.ours.privateKey, { enc, ciphertext: bytes(20) }),
});
const exporting = (context, length) => ({
  core: async () =>
    (await coreSuite.createSenderContext({ recipientPublicKey: pairs.core.publicKey })).export(context, length),
  hpke: async () => (await hpkeSuite.SetupSender(pairs.hpke.publicKey)).ctx.Export(context, length),
  ours: () => ours.createSender(pairs.ours.publicKey).export(context, length),
});
const importing = (key) => ({
  core: () => coreSuite.kem.deserializePublicKey(key),
  hpke: () => hpkeSuite.DeserializePublicKey(key),
  ours: () => ours.importPublicKey(key, { format: 'raw' }),
});
const deriving = (ikm) => ({
  core: () => coreSuite.kem.deriveKeyPair(ikm),
  hpke: () => hpkeSuite.DeriveKeyPair(ikm, true),
  ours: () => ours.deriveKeyPair(ikm),
});

const ARGUMENT = 'ERR_HPKE_INVALID_ARGUMENT';
const validEnc = new Uint8Array(pairs.ours.publicKey.export());

test.for([
  ['a forged message', opening(validEnc), 'OpenError', 'OpenError', 'ERR_HPKE_OPEN'],
  ['a short enc', opening(bytes(3)), 'DeserializeError', 'DecapError', 'ERR_HPKE_DECAP'],
  ['an enc of low order', opening(bytes(32, 0)), 'DecapError', 'DecapError', 'ERR_HPKE_DECAP'],
  ['a short key', importing(bytes(31)), 'DeserializeError', 'DeserializeError', 'ERR_HPKE_INVALID_KEY'],
  ['a short PSK', withPsk(bytes(16), bytes(1)), 'InvalidParamError', 'TypeError', ARGUMENT],
  ['a long export', exporting(bytes(1), 9000), 'ExportError', 'TypeError', 'ERR_HPKE_TOO_LARGE'],
  ['an ikm of 16 bytes', deriving(bytes(16)), 'taken', 'DeriveKeyPairError', ARGUMENT],
  ['a PSK without a mode', withPsk(bytes(32), bytes(1), {}), 'taken', 'taken', ARGUMENT],
  ['an unknown option', withOptions({ infos: bytes(1) }), 'taken', 'taken', ARGUMENT],
  ['an undefined PSK', withOptions({ psk: undefined }), 'taken', 'taken', ARGUMENT],
  ['an empty PSK ID', withPsk(bytes(32), bytes(0)), 'taken', 'TypeError', ARGUMENT],
  ['an empty PSK and ID', withPsk(bytes(0), bytes(0)), 'InvalidParamError', 'taken', ARGUMENT],
  ['a long exporter context', exporting(bytes(16385), 16), 'InvalidParamError', 'taken', 'ERR_HPKE_TOO_LARGE'],
  ['a public key of low order', importing(bytes(32, 0)), 'taken', 'taken', 'ERR_HPKE_INVALID_KEY'],
])('each library treats %s as the tables say', async ([, calls, inCore, inHpke, here]) => {
  expect({
    core: await outcomeOf(calls.core),
    hpke: await outcomeOf(calls.hpke),
    ours: await outcomeOf(calls.ours),
  }).toEqual({ core: inCore, hpke: inHpke, ours: here });
});

test('a clamped X25519 key has other bytes, and is the same key in all three libraries', async () => {
  const ikm = bytes(32);
  const { publicKey, privateKey } = ours.deriveKeyPair(ikm);
  const unclamped = await coreSuite.kem.serializePrivateKey((await coreSuite.kem.deriveKeyPair(ikm)).privateKey);
  expect(privateKey.export('hex')).not.toBe(Buffer.from(unclamped).toString('hex'));
  expect(ours.importPrivateKey(unclamped, { format: 'raw' }).equals(privateKey)).toBe(true);

  const { enc, ciphertext } = ours.seal(publicKey, 'hello');
  const { privateKey: recipientKey } = await peers.coreKeyPair(coreSuite, { publicKey, privateKey });
  const { privateKey: hpkeKey } = await peers.panvaKeyPair(hpkeSuite, { publicKey, privateKey });
  expect({
    core: String(Buffer.from(await coreSuite.open({ recipientKey, enc }, ciphertext))),
    hpke: String(Buffer.from(await hpkeSuite.Open(hpkeKey, new Uint8Array(enc), new Uint8Array(ciphertext)))),
  }).toEqual({ core: 'hello', hpke: 'hello' });
});

test(
  "@hpke's X-Wing key is not the derived one, but the one whose seed is a hash of ikm",
  needs(POST_QUANTUM),
  async () => {
    const [ikm, suite, kem] = [randomBytes(32), suiteOf('X-Wing'), new XWing()];
    const theirs = Buffer.from(await kem.serializePublicKey((await kem.deriveKeyPair(ikm)).publicKey));
    const { publicKey } = suite.importPrivateKey(createHash('shake256', { outputLength: 32 }).update(ikm).digest());
    expect({
      derived: suite.deriveKeyPair(ikm).publicKey.export().equals(theirs),
      hashed: publicKey.export().equals(theirs),
    }).toEqual({ derived: false, hashed: true });
  },
);

test('the table names every call of their suites and contexts', async () => {
  const page = readFileSync(join(root, PAGE), 'utf8');
  const methodsOf = (object) =>
    Object.getPrototypeOf(object) === null
      ? []
      : [...Object.getOwnPropertyNames(object), ...methodsOf(Object.getPrototypeOf(object))];
  const objects = [
    coreSuite,
    coreSuite.kem,
    await coreSuite.createSenderContext({ recipientPublicKey: pairs.core.publicKey }),
    hpkeSuite,
    (await hpkeSuite.SetupSender(pairs.hpke.publicKey)).ctx,
  ];
  const INTERNAL = /^(_|constructor$|computeNonce$|incrementSeq$|exporterSecret$)/;
  const names = objects.flatMap(methodsOf).filter((name) => !INTERNAL.test(name));
  expect(names.length).toBeGreaterThan(30);
  expect(names.filter((name) => !page.includes(name))).toEqual([]);
});

describe('the #hpke entry', () => {
  const suite = suiteOf('P-256');
  const { publicKey, privateKey } = suite.generateKeyPair();
  const note = randomBytes(8).toString('hex');
  const open = (message) => String(suite.open(privateKey, message, { info: 'notes/v1' }));

  function sharedCode() {
    const dir = project(onTestFinished);
    writeFileSync(join(dir, 'package.json'), codeBlocks(PAGE, 'json')[0]);
    cpSync(join(root, 'examples', 'portable'), dir, { recursive: true });
    const shared = `import { seal } from '#hpke';
      const utf8 = new TextEncoder();
      export const sealNote = (rawPublicKey, note) => seal(rawPublicKey, utf8.encode(note), utf8.encode('notes/v1'));`;
    save(dir, shared, 'notes.mjs');
    return dir;
  }

  async function bundleForBrowsers(input) {
    const bundle = await rolldown({ input, platform: 'browser', onLog: () => {} });
    const { output } = await bundle.generate({ format: 'iife', name: 'bundled', codeSplitting: false });
    const holdsUs = output[0].moduleIds.some((id) => id.startsWith(join(root, 'dist')));
    return { code: output[0].code, holdsUs };
  }

  test('is this package on Node', async () => {
    const cwd = sharedCode();
    const program = `import { sealNote } from './notes.mjs';
      const { enc, ciphertext } = await sealNote(Buffer.from(process.argv[2], 'hex'), process.argv[3]);
      console.log(JSON.stringify([import.meta.resolve('#hpke'), [...enc, ...ciphertext]]));`;
    const { status, stdout, stderr } = await node([save(cwd, program), publicKey.export('hex'), note], { cwd });
    expect(status, stderr).toBe(0);
    const [module, message] = JSON.parse(stdout);
    expect(module).toMatch(/hpke-node\.mjs$/);
    expect(open(Buffer.from(message))).toBe(note);
  });

  test('leaves this package out of a bundle for browsers, which seals with web APIs alone', async () => {
    const { code, holdsUs } = await bundleForBrowsers(join(sharedCode(), 'notes.mjs'));
    expect(holdsUs).toBe(false);
    const scope = { crypto, TextEncoder, ArrayBuffer, Uint8Array };
    runInNewContext(code, scope);
    expect(open(await scope.bundled.sealNote(new Uint8Array(publicKey.export()), note))).toBe(note);
  });

  test('is needed, since a guarded import brings this package into such a bundle', async () => {
    const guarded = "export const load = async () => globalThis.process?.versions?.node && import('hpke-native');";
    const { holdsUs } = await bundleForBrowsers(save(sharedCode(), guarded));
    expect(holdsUs).toBe(true);
  });
});
