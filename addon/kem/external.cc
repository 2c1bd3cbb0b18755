#include "kem/external.h"

#include "algorithms/group.h"
#include "kem/setup.h"
#include "openssl/constant_time.h"

namespace hpke {
namespace {

SecretBytes CheckedResult(ByteView result, size_t size) {
  if (result.empty()) return {};
  Require(result.size == size, "an external key's result has the wrong size");
  // A device's result of zero is refused openly and never used, so this branch reveals no secret.
  RequireOfKey(!Declassify(IsZero(result)), "its callback gave all zeros");
  return SecretBytes::Join({result});
}

}  // namespace

KeyPtr CheckEncForDevice(const Suite& suite, ByteView enc) {
  const KemInfo& kem = suite.kem();
  ValidateEnc(kem, enc);
  if (kem.group == nullptr) return nullptr;
  try {
    if (kem.is_dhkem()) return ImportPublicKey(suite, enc);
    const ByteView point = enc.From(kem.lattice->ciphertext_size);
    const PkeyPtr key = group::FromPoint(*kem.group, point, suite.query(), Cause::kInvalidKey);
    group::RefuseLowOrder(*kem.group, key.get(), suite.query());
    return nullptr;
  } catch (const Failure& failure) {
    throw failure.cause == Cause::kInvalidKey ? Failure{Cause::kDecap} : Failure(failure);
  }
}

KeyPtr KeyFromDeviceResults(const Key& public_key, ByteView with_ephemeral, ByteView long_term,
                            ByteView shared_secret) {
  const KemInfo& kem = *public_key.kem;
  const bool exchanges = !with_ephemeral.empty() || !long_term.empty();
  Require(exchanges ? kem.is_dhkem() && shared_secret.empty() : !shared_secret.empty(),
          "an external key's results do not fit its KEM");
  const size_t exchange_size = exchanges ? kem.group->scalar_size : 0;
  auto key = std::make_shared<Key>();
  key->kem = &kem;
  key->public_bytes = SecretBytes::Join({public_key.public_bytes.view()});
  key->device_results = std::make_unique<DeviceResults>(DeviceResults{
      CheckedResult(with_ephemeral, exchange_size), CheckedResult(long_term, exchange_size),
      CheckedResult(shared_secret, kem.secret_size)});
  return key;
}

}  // namespace hpke
