#include "hpke/key_schedule.h"

#include "algorithms/hkdf.h"

namespace hpke {
namespace {

SecretBytes TwoStage(const Setup& setup, ByteView mode, ByteView shared_secret, bool exports) {
  const AeadInfo& aead = setup.suite->aead();
  Hkdf kdf(setup.suite->kdf());
  const SecretBytes psk_id_hash =
      setup.has_psk() ? kdf.LabeledExtract({}, "psk_id_hash", setup.psk_id) : SecretBytes();
  const SecretBytes info_hash = kdf.LabeledExtract({}, "info_hash", setup.info);
  const Pieces context{mode, setup.has_psk() ? psk_id_hash.view() : setup.suite->no_psk_id_hash(),
                       info_hash.view()};

  const SecretBytes secret = kdf.LabeledExtract(shared_secret, "secret", setup.psk);
  SecretBytes secrets(aead.key_size + aead.nonce_size() + (exports ? secret.size() : 0));
  const ByteSpan after_key = secrets.span().From(aead.key_size);
  kdf.LabeledExpand(secret.view(), "key", context, secrets.span().First(aead.key_size));
  kdf.LabeledExpand(secret.view(), "base_nonce", context, after_key.First(aead.nonce_size()));
  kdf.LabeledExpand(secret.view(), "exp", context, after_key.From(aead.nonce_size()));
  return secrets;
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

SecretBytes KeySchedule(const Setup& setup, ByteView shared_secret, bool exports) {
  const auto mode = static_cast<uint8_t>(setup.mode);
  return setup.suite->kdf().info().one_stage ? OneStage(setup, {&mode, 1}, shared_secret)
                                             : TwoStage(setup, {&mode, 1}, shared_secret, exports);
}

}  // namespace hpke
