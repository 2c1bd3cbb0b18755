// Walks every public member, and gives each one an argument more than it takes.
import * as main from 'hpke-native';
import * as ech from 'hpke-native/ech';
import * as ohttp from 'hpke-native/ohttp';
import * as testing from 'hpke-native/testing';
import { expect, test } from 'vitest';
import { readData } from '../support/data.mjs';
import { codeOf, contexts, hex, suiteOf } from '../support/helpers.mjs';
import { pieces } from '../support/streams.mjs';

const suite = suiteOf();
const { publicKey, privateKey, sender, receiver } = contexts(suite);
const replySender = receiver.createReplySender('label');
const key = ohttp.OhttpKey.generate({ id: 1 });
const [gateway, client] = [new ohttp.OhttpGateway([key]), new ohttp.OhttpClient(key.config)];
const echKey = ech.EchKey.generate({ publicName: 'a.example' });
const stream = () => client.sealStream(pieces(Buffer.from('x')));
const [recorded] = readData('ech/real-hellos.json');

const objects = {
  ...{
    main,
    ech,
    ohttp,
    testing,
    suite,
    publicKey,
    privateKey,
    sender,
    receiver,
    replySender,
    key,
    gateway,
    client,
    echKey,
  },
  replyReceiver: sender.createReplyReceiver('label', replySender.nonce),
  externalKey: suite.importExternalKey({ publicKey, decapsulate() {} }),
  error: new main.HpkeError('ERR_HPKE_OPEN', 'x'),
  guard: new main.ReplayGuard(),
  keyConfig: key.config,
  sealed: client.seal('x'),
  opened: gateway.open(client.seal('x').message),
  sealedStream: stream(),
  openedStream: await gateway.openStream(stream().message),
  echConfig: echKey.config,
  echClient: new ech.EchClient([echKey.config]),
  echServer: new ech.EchServer([echKey]),
  echResult: new ech.EchServer([new ech.EchKey({ config: recorded.configList, privateKey: recorded.privateKey })]).open(
    hex(recorded.outer[0]),
  ),
  helloReader: new ech.ClientHelloReader(),
};

const isClass = (value) => /^class\b/.test(Function.prototype.toString.call(value));
const BUILT_IN = [null, Object.prototype, Function.prototype, Error.prototype, Error];
const TAKES_ANYTHING = ['constructor', 'dispose', 'toString', 'toJSON', 'default', 'module.exports', 'uncloneable'];

function* membersOf(path, object) {
  for (let owner = object; !BUILT_IN.includes(owner); owner = Object.getPrototypeOf(owner)) {
    for (const name of Object.getOwnPropertyNames(owner).filter((one) => !TAKES_ANYTHING.includes(one))) {
      const value = object[name];
      if (typeof value !== 'function') continue;
      const isMaker = isClass(value);
      yield {
        path: `${path}.${name}`,
        value,
        call: (args) => (isMaker ? new value(...args) : value.apply(object, args)),
      };
      if (isMaker) yield* membersOf(name, value);
    }
  }
}
const members = Object.entries(objects).flatMap(([path, object]) => [...membersOf(path, object)]);

test('the walk has an instance of every exported class', () => {
  const classes = members.map(({ value }) => value).filter(isClass);
  expect(classes.filter((type) => !Object.values(objects).some((object) => object instanceof type))).toEqual([]);
  expect(members.map(({ path }) => path)).toEqual(
    expect.arrayContaining(['echResult.openSecond', 'CipherSuite.parse', 'opened.respond']),
  );
});

test.for(members)('$path refuses a surplus argument', async ({ value, call }) => {
  for (const gap of [0, 2]) {
    const args = [...Array(value.length + gap).fill(undefined), { secret: 'hidden' }];
    const error = await (async () => call(args))().then(
      () => 'no error',
      (thrown) => thrown,
    );
    expect(error).toMatchObject({
      code: 'ERR_HPKE_INVALID_ARGUMENT',
      message: expect.stringMatching(/would not use an object$|cannot be constructed/),
    });
  }
});

test('an async member rejects, and does not throw', async () => {
  await expect(suite.sealAsync(publicKey, 'x', {}, 'more')).rejects.toThrow(
    'sealAsync takes 3 arguments, and would not use a string',
  );
});

test('the arguments that were dropped in silence are refused, and change no state', () => {
  const { sequence } = sender;
  const calls = [
    () => receiver.sealReply('label', 'text', 'aad'),
    () => sender.seal('text', 'aad', 'more'),
    () => client.seal('text', { padTo: 64 }),
    () => publicKey.export('pem', { passphrase: 'x' }),
    () => privateKey.export('pem', { cipher: 'aes-256-cbc' }),
    () => objects.sealedStream.open(stream().message, { aad: 'x' }),
  ];
  for (const call of calls) expect(codeOf(call), `${call}`).toBe('INVALID_ARGUMENT');
  expect(sender.sequence).toBe(sequence);
});

test.for([
  ['Array.map', (list, work) => list.map(work)],
  ['Array.from', (list, work) => Array.from(list, work)],
  ['undefined', (list, work) => list.map((item) => work(item, undefined, undefined))],
])('%s stays harmless', async ([, map]) => {
  const messages = map(['a', 'b'], client.seal.bind(client)).map(({ message }) => message);
  expect(map(messages, gateway.open.bind(gateway)).map(({ request }) => `${request}`)).toEqual(['a', 'b']);
  expect(
    (await Promise.all(map(messages, gateway.openAsync.bind(gateway)))).map(({ request }) => `${request}`),
  ).toEqual(['a', 'b']);
  expect(map([1, 2], suite.ciphertextLength.bind(suite))).toEqual([17, 18]);
  expect(map(['hex'], publicKey.export.bind(publicKey))).toEqual([publicKey.export().toString('hex')]);
  expect(map([gateway.keyConfigs], ohttp.parseKeyConfigs)).toEqual([{ configs: [key.config], skipped: [] }]);
  expect(map([`${suite}`], main.CipherSuite.parse)).toEqual([suite]);
});

test('dispose and toString take anything, as listeners need', () => {
  const other = contexts(suite);
  other.sender.dispose(new Error('closed'), 1);
  expect([codeOf(() => other.sender.seal('x')), suite.toString('utf8')]).toEqual(['DISPOSED', `${suite}`]);
});
