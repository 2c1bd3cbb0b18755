import { expect, test } from 'vitest';
import { importFaults, includeFaults } from '../scripts/check/layers.mjs';

test.for([
  [{ 'kem/a.cc': '#include "kem/a.h"\n#include "keys/b.h"\n#include <openssl/evp.h>' }, []],
  [{ 'keys/b.h': '#include "kem/a.h"' }, ['keys/b.h may not include kem/a.h']],
  [{ 'keys/b.h': '#include <kem/a.h>', 'kem/a.h': '' }, ['keys/b.h may not include kem/a.h']],
  [{ 'keys/b.h': '#include "../kem/a.h"' }, ['keys/b.h may not include ../kem/a.h']],
  [{ 'attic/c.h': '' }, ['attic/c.h is in no layer']],
  [
    { 'keys/a.cc': '#include "keys/b.h"', 'keys/b.cc': '#include "keys/a.h"' },
    ['keys/a includes itself through other units', 'keys/b includes itself through other units'],
  ],
])('the check of includes on %j', ([sources, faults]) => {
  expect(includeFaults(sources)).toEqual(faults);
});

test.for([
  ['ohttp/gateway/serve.ts', '../http/fields', true],
  ['ohttp/gateway/gateway.ts', './forwarder/listener', true],
  ['ohttp/gateway/forwarder/listener.ts', '../serve', true],
  ['cli/ech.ts', '../ech', true],
  ['ohttp/gateway/serve.ts', './forwarder/listener', false],
  ['ohttp/gateway/gateway.ts', '../client/relay', false],
  ['ohttp/client/relay.ts', '../gateway/serve', false],
  ['ohttp/http/fields.ts', '../client/relay', false],
  ['ohttp/bhttp/encode.ts', '../http/fields', false],
  ['ohttp/encapsulation/chunks.ts', '../bhttp/parser', false],
  ['stream/reader.ts', '../ohttp/encapsulation/key', false],
  ['input/wire.ts', '../stream/token', false],
  ['hpke/batch.ts', '../stream/token', true],
  ['ech/key.ts', '../ohttp/errors', false],
  ['hpke/suite.ts', '../ech', false],
  ['keys/key.ts', '../hpke/suite', false],
  ['cli/ech.ts', '..', false],
])('%s importing %s is allowed: %s', ([path, specifier, isAllowed]) => {
  const sources = { 'index.ts': '', 'ech/index.ts': '', [path]: `import { a } from '${specifier}';` };
  expect(importFaults(sources)).toEqual(isAllowed ? [] : [expect.stringContaining(`${path} may not import`)]);
});

test('a file outside every layer is a fault', () => {
  expect(importFaults({ 'ohttp/stray.ts': '' })).toEqual(['ohttp/stray.ts is in no layer']);
});
