// The RFCs' examples, quiche's cases and Firefox's recorded requests. hpke/replies.test.mjs has their responses.

import { CipherSuite } from 'hpke-native';
import {
  decodeRequest,
  decodeResponse,
  encodeKeyConfigs,
  encodeMessage,
  OhttpClient,
  OhttpGateway,
  OhttpKey,
  parseKeyConfigs,
} from 'hpke-native/ohttp';
import { createSender } from 'hpke-native/testing';
import { describe, expect, test, vi } from 'vitest';
import { readData } from '../support/data.mjs';
import { codeOf, hex, suiteOf } from '../support/helpers.mjs';
import { publishedCases } from '../support/needs.mjs';
import { failure, pieces, whole } from '../support/streams.mjs';
import { cat } from '../support/tls.mjs';

const [firefox, cases] = ['firefox', 'bhttp-cases'].map((name) => readData(`ohttp/${name}.json`));
const vectorsOf = (name, count, isWanted = () => true) =>
  publishedCases(`ohttp/${name}.json`, count, ({ vectors }) => vectors.filter(isWanted));

const decode = (bytes) => (bytes[0] % 2 === 0 ? decodeRequest : decodeResponse)(bytes);
const withContent = (message) => ({ ...message, content: hex(message.content) });
const keyOf = (skR, id, aeads = [1, 2, 3]) =>
  new OhttpKey({ id, privateKey: suiteOf().importPrivateKey(skR), suites: aeads.map((aead) => ({ kdf: 1, aead })) });

test('every case is there', () => {
  expect(firefox.vectors).toHaveLength(3);
  expect([cases.valid.length, cases.invalid.length]).toEqual([3, 13]);
});

describe('Binary HTTP', () => {
  test.for(vectorsOf('bhttp', 6))(
    '$name',
    ({ hex: text, message, indeterminate, padding, removableBytes = 0, omittedBytes = 0 }) => {
      const bytes = hex(text);
      for (let cut = 0; cut <= removableBytes; cut++)
        expect(decode(bytes.subarray(0, bytes.length - cut))).toEqual(withContent(message));
      if (removableBytes > 0) expect(codeOf(() => decode(bytes.subarray(0, -removableBytes - 1)))).toBe('OHTTP_FORMAT');
      const encoded = encodeMessage(withContent(message), {
        indeterminate,
        padTo: padding > 0 ? bytes.length : undefined,
      });
      expect(encoded).toEqual(cat(bytes, Buffer.alloc(omittedBytes)));
    },
  );

  test.for(cases.valid)('$name is valid', ({ hex: text, message }) => {
    expect(decode(hex(text))).toEqual(withContent(message));
    expect(encodeMessage(withContent(message), { indeterminate: hex(text)[0] > 1 })).toEqual(hex(text));
  });

  test.for(cases.invalid)('$name is not', ({ hex: text }) =>
    expect(codeOf(() => decode(hex(text)))).toBe('OHTTP_FORMAT'),
  );
});

describe.for(['auto', 'evp'])('a gateway on %s', (engine) => {
  const requests = [
    ...vectorsOf('ohttp', 2),
    ...vectorsOf('quiche', 3, (vector) => vector.encapsulatedRequest),
    ...firefox.vectors,
  ];

  test.for(requests)(
    '$name',
    async ({ skR = firefox.skR, encapsulatedRequest, request, chunked, expect: verdict, message }) => {
      const bytes = hex(encapsulatedRequest);
      const gateway = new OhttpGateway([keyOf(skR, bytes[0])], { engine });
      const open = async () =>
        chunked ? whole((await gateway.openStream(pieces(bytes, 5))).request) : gateway.open(bytes).request;
      if (verdict === 'reject') return expect(await failure(open)).toBe('OPEN');
      expect(await open()).toEqual(hex(request));
      if (!message) return;
      expect([decodeRequest(hex(request)), encodeMessage(withContent(message))]).toEqual([
        withContent(message),
        hex(request),
      ]);
      const app = vi.fn(() => new Response());
      await gateway.handler(app)(
        new Request('http://127.0.0.1/', {
          method: 'POST',
          headers: { 'content-type': 'message/ohttp-req' },
          body: bytes,
        }),
      );
      expect(app.mock.calls[0][0].url).toBe(`https://localhost${message.path}`);
    },
  );
});

test.for([...vectorsOf('ohttp', 2), ...firefox.vectors])(
  'the config of $name is read and written',
  ({ skR = firefox.skR, keyConfig }) => {
    const [config] = parseKeyConfigs(hex(keyConfig)).configs;
    const ours = keyOf(
      skR,
      config.id,
      config.suites.map(({ aead }) => aead),
    ).config;
    expect([ours.bytes, encodeKeyConfigs([config])]).toEqual([
      hex(keyConfig),
      cat([0, keyConfig.length / 2], hex(keyConfig)),
    ]);
  },
);

test.for(firefox.vectors)('the response that Firefox opened for "$name" decodes', ({ response, firefoxSaw }) => {
  const { status, content } = decodeResponse(hex(response));
  expect(status).toBe(200);
  if (firefoxSaw) expect(String(content)).toBe(firefoxSaw.body);
});

test.for(vectorsOf('quiche', 3, ({ ikmE }) => ikmE))('a client on $name', async (vector) => {
  const header = hex(vector.header);
  const key = keyOf(vector.skR, header[0], [header[6]]);
  // The one way to give a client the vector's ephemeral key.
  const fixed = vi.spyOn(CipherSuite.prototype, 'createSender').mockImplementation(function (publicKey, options) {
    return createSender(this, publicKey, { ...options, ikmE: hex(vector.ikmE) });
  });
  const client = new OhttpClient([key.config]);
  const { message, open } = vector.chunked ? client.sealStream(pieces(hex(''))) : client.seal(hex(vector.request));
  fixed.mockRestore();
  const response = hex(vector.encapsulatedResponse);
  if (vector.chunked) return expect(await failure(() => whole(open(pieces(response))))).toBe('OPEN');
  expect([message.subarray(0, 39), open(response)]).toEqual([hex(vector.header + vector.pkE), hex(vector.response)]);
});
