#include "kem/setup.h"

#include "algorithms/group.h"

namespace hpke {
namespace {

void ValidateKey(const Suite& suite, const Key& key, bool is_private) {
  RequireOfKey(key.kem == &suite.kem(), "it belongs to another KEM");
  RequireOfKey(key.is_private() == is_private, "it is the wrong half of its pair");
}

bool Within(ByteView bytes, size_t least) {
  return bytes.size >= least && bytes.size <= kMaxParameterSize;
}

}  // namespace

void Setup::Validate() const {
  Require(suite && recipient_key, "a suite or a key is missing");
  ValidateKey(*suite, *recipient_key, !is_sender());
  Require(has_auth() == (sender_key != nullptr), "the sender's key does not fit the mode");
  if (sender_key) {
    Require(suite->kem().is_dhkem(), "auth mode with this KEM", Cause::kUnsupported);
    ValidateKey(*suite, *sender_key, is_sender());
  }
  Require(
      has_psk() ? Within(psk, kMinSecretSize) && Within(psk_id, 1) : psk.empty() && psk_id.empty(),
      "the PSK does not fit the mode");
  Require(info.size <= suite->kdf().info().max_info_size(), "info is too long");
  Require(ikm_e.empty() || Within(ikm_e, kMinSecretSize), "ikmE has the wrong size");
}

void ValidateEnc(const KemInfo& kem, ByteView enc) {
  Require(enc.size == kem.enc_size() &&
              (kem.group == nullptr ||
               group::IsStandardPoint(*kem.group, enc.From(enc.size - kem.point_size()))),
          "", Cause::kDecap);
}

OwnedSetup::OwnedSetup(Setup setup)
    : setup_(std::move(setup)),
      bytes_(
          SecretBytes::Join({setup_.info, setup_.psk, setup_.psk_id, setup_.enc, setup_.ikm_e})) {
  ByteView rest = bytes_.view();
  for (ByteView* field : {&setup_.info, &setup_.psk, &setup_.psk_id, &setup_.enc, &setup_.ikm_e}) {
    *field = rest.First(field->size);
    rest = rest.From(field->size);
  }
}

}  // namespace hpke
