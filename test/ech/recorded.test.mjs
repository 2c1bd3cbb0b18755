import { EchClient, EchKey, EchServer, parseExtension, readClientHello } from 'hpke-native/ech';
import { describe, expect, test } from 'vitest';
import { readData } from '../support/data.mjs';
import { hex } from '../support/helpers.mjs';
import { cat, ECH, extensionsOf, records, splitRecords } from '../support/tls.mjs';

describe('hellos recorded from real clients', () => {
  describe.for(readData('ech/real-hellos.json'))('$client to $serverName', (recorded) => {
    const key = new EchKey({ config: recorded.configList, privateKey: hex(recorded.privateKey) });
    const [outers, inners] = [recorded.outer.map(hex), recorded.inner.map(hex)];
    const bytes = hex(recorded.records);

    function openAll([first, second]) {
      const result = new EchServer([key]).open(first);
      expect([result.status, result.serverName, result.key]).toEqual(['accepted', recorded.serverName, key]);
      return second ? [result.inner, result.openSecond(second)] : [result.inner];
    }

    test('gives the inner hellos byte for byte', () => {
      const rest = cat(...splitRecords(bytes).slice(1));
      expect(openAll([readClientHello(bytes), readClientHello(rest)])).toEqual(inners);
    });

    test('arrives a byte at a time', () => {
      const whole = 5 + outers[0].length;
      for (let length = 0; length < whole; length++) expect(readClientHello(bytes.subarray(0, length))).toBeUndefined();
      expect(readClientHello(bytes.subarray(0, whole))).toEqual(outers[0]);
    });

    test.for([1, 3, 100])('arrives in records of %i bytes', (size) => {
      const split = outers.map((outer) => records(outer, size));
      expect(readClientHello(split[0].subarray(0, -1))).toBeUndefined();
      expect(openAll(split.map(readClientHello))).toEqual(inners);
    });

    test('can be sealed again by our client', () => {
      const client = new EchClient(recorded.configList);
      expect(openAll(inners.map((inner, index) => client.seal({ inner, outer: outers[index] })))).toEqual(inners);
    });
  });

  test.for(Object.entries(readData('ech/grease-hellos.json')))("%s's GREASE is rejected", ([, hellos]) => {
    expect(hellos.length).toBeGreaterThan(0);
    for (const hello of hellos.map(hex)) {
      // With the same config ID, so that the server really tries to decrypt.
      const { configId } = parseExtension(extensionsOf(hello).get(ECH));
      const key = EchKey.generate({ publicName: 'cover.example', configId });
      expect(new EchServer([key]).open(hello)).toMatchObject({ status: 'rejected', retryConfigs: [key.config] });
    }
  });
});
