// An external private key stays on a device. JS asks the device, and this unit finishes the KEM
// from its results.
#pragma once

#include "keys/key.h"

namespace hpke {

// Fails unless `enc` is safe to show to a device. Returns its point as a key if the KEM is a DHKEM.
KeyPtr CheckEncForDevice(const Suite& suite, ByteView enc);

// Makes a key that stands in for the private half of `public_key` in one setup. Give the results of
// the exchanges that the setup will need, or else the KEM's shared secret, and leave the rest
// empty.
KeyPtr KeyFromDeviceResults(const Key& public_key, ByteView with_ephemeral, ByteView long_term,
                            ByteView shared_secret);

}  // namespace hpke
