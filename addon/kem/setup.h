// The inputs of RFC 9180's Setup functions (section 5.1).
#pragma once

#include <optional>

#include "keys/key.h"

namespace hpke {

enum class Role : uint8_t { kSender, kReceiver };
enum class Mode : uint8_t { kBase = 0, kPsk = 1, kAuth = 2, kAuthPsk = 3 };
enum class EngineKind : uint8_t { kOsslHpke, kEvp };

// Points at bytes that its maker keeps alive. OwnedSetup is the form that outlives a call.
struct Setup {
  Role role = Role::kSender;
  Mode mode = Mode::kBase;
  SuitePtr suite;
  KeyPtr recipient_key;
  KeyPtr sender_key;
  ByteView info;
  ByteView psk;
  ByteView psk_id;
  ByteView enc;    // what a receiver was given
  ByteView ikm_e;  // a sender's randomness; empty for fresh
  std::optional<EngineKind> forced_engine;

  bool is_sender() const { return role == Role::kSender; }
  bool has_psk() const { return mode == Mode::kPsk || mode == Mode::kAuthPsk; }
  bool has_auth() const { return mode == Mode::kAuth || mode == Mode::kAuthPsk; }
  bool has_external_key() const { return recipient_key->lent || (sender_key && sender_key->lent); }

  // Fails unless the inputs are exactly those of the mode and the role, within their limits.
  void Validate() const;
};

// Fails for an `enc` that is wrong by its length or form alone.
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
