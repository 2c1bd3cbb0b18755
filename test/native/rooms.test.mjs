import { expect, test } from 'vitest';
import { roomFaults } from '../../scripts/check/rooms.mjs';

test.for([
  [{ 'kem/a.cc': '#include "kem/a.h"\n#include "keys/b.h"\n#include <openssl/evp.h>' }, []],
  [{ 'keys/b.h': '#include "kem/a.h"' }, ['keys/b.h may not include kem/a.h']],
  [{ 'keys/b.h': '#include <kem/a.h>', 'kem/a.h': '' }, ['keys/b.h may not include kem/a.h']],
  [{ 'keys/b.h': '#include "../kem/a.h"' }, ['keys/b.h may not include ../kem/a.h']],
  [{ 'attic/c.h': '' }, ['attic/c.h is in no room']],
  [
    { 'keys/a.cc': '#include "keys/b.h"', 'keys/b.cc': '#include "keys/a.h"' },
    ['keys/a includes itself through other units', 'keys/b includes itself through other units'],
  ],
])('the check of includes on %j', ([sources, faults]) => {
  expect(roomFaults(sources)).toEqual(faults);
});
