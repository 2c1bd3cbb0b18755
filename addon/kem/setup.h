// A Setup holds the inputs of RFC 9180's Setup functions (section 5.1).
#pragma once

#include <optional>

#include "keys/key.h"

namespace hpke {

enum class Role : uint8_t { kSender, kReceiver };
enum class Mode : uint8_t { kBase = 0, kPsk = 1, kAuth = 2, kAuthPsk = 3 };
enum class EngineKind : uint8_t { kOsslHpke, kEvp };

// A Setup points at bytes that its maker keeps alive. OwnedSetup is the form that outlives a call.
struct Setup {
  Role role = Role::kSender;
  Mode mode = Mode::kBase;
  SuitePtr suite;
  KeyPtr recipient_key;
  KeyPtr sender_key;
  ByteView info;
  ByteView psk;
  ByteView psk_id;
  ByteView enc;    // `enc` is the encapsulated key that a receiver was given.
  ByteView ikm_e;  // `ikm_e` is a sender's randomness. If it is empty, fresh randomness is drawn.
  std::optional<EngineKind> forced_engine;

  bool is_sender() const { return role == Role::kSender; }
  bool has_psk() const { return mode == Mode::kPsk || mode == Mode::kAuthPsk; }
  bool has_auth() const { return mode == Mode::kAuth || mode == Mode::kAuthPsk; }
  bool has_external_key() const {
    return recipient_key->device_results || (sender_key && sender_key->device_results);
  }

  // Fails unless the inputs are exactly those of the mode and the role, within their limits.
  void Validate() const;
};

// Fails for an `enc` whose length or form is wrong. It does not check that the point is on the
// curve.
void ValidateEnc(const KemInfo& kem, ByteView enc);

class OwnedSetup {
 public:
  explicit OwnedSetup(Setup setup);

  const Setup& get() const { return setup_; }
  size_t size() const { return bytes_.size(); }

 private:
  Setup setup_;
  SecretBytes bytes_;
};

}  // namespace hpke
