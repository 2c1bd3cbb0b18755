#include "hpke/key_schedule.h"

#include "algorithms/hkdf.h"

namespace hpke {
namespace {

SecretBytes TwoStage(const Setup& setup, ByteView mode, ByteView shared_secret) {
  const AeadInfo& aead = setup.suite->aead();
  Hkdf kdf(setup.suite->kdf());
  const SecretBytes psk_id_hash = kdf.LabeledExtract({}, "psk_id_hash", setup.psk_id);
  const SecretBytes info_hash = kdf.LabeledExtract({}, "info_hash", setup.info);
  const SecretBytes context = SecretBytes::Join({mode, psk_id_hash.view(), info_hash.view()});

  const SecretBytes secret = kdf.LabeledExtract(shared_secret, "secret", setup.psk);
  return SecretBytes::Join(
      {kdf.LabeledExpand(secret.view(), "key", context.view(), aead.key_size).view(),
       kdf.LabeledExpand(secret.view(), "base_nonce", context.view(), aead.nonce_size()).view(),
       kdf.LabeledExpand(secret.view(), "exp", context.view(), secret.size()).view()});
}

// The one-stage key schedule follows draft-ietf-hpke-hpke.
SecretBytes OneStage(const Setup& setup, ByteView mode, ByteView shared_secret) {
  const Kdf& kdf = setup.suite->kdf();
  const AeadInfo& aead = setup.suite->aead();
  const SecretBytes secrets = SecretBytes::Join(
      {Uint16(setup.psk.size).view(), setup.psk, Uint16(shared_secret.size).view(), shared_secret});
  const SecretBytes context =
      SecretBytes::Join({mode, Uint16(setup.psk_id.size).view(), setup.psk_id,
                         Uint16(setup.info.size).view(), setup.info});
  return kdf.LabeledDerive(secrets.view(), "secret", context.view(),
                           aead.key_size + aead.nonce_size() + kdf.info().hash_size);
}

}  // namespace

SecretBytes KeySchedule(const Setup& setup, ByteView shared_secret) {
  const auto mode = static_cast<uint8_t>(setup.mode);
  return (setup.suite->kdf().info().one_stage ? OneStage : TwoStage)(setup, {&mode, 1},
                                                                     shared_secret);
}

}  // namespace hpke
