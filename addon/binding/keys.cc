// This file binds the making, reading and writing of keys.
#include "binding/exports.h"
#include "kem/external.h"
#include "keys/key_der.h"

namespace hpke::binding {
namespace {

napi_value KeyHandle(Napi::Env env, KeyPtr key) {
  // An ML-KEM key counts as larger, since OpenSSL keeps its matrix expanded.
  const size_t memory = 2048 + (key->lattice ? 12 * key->kem->public_size() : 0);
  return Handle<const Key>::New(env, std::move(key), memory);
}

napi_value Generate(Call& call) {
  return KeyHandle(call.env(), GenerateKey(*call.Object<const Suite>()));
}

template <KeyPtr (*Make)(const Suite&, ByteView)>
napi_value FromBytes(Call& call) {
  const Suite& suite = *call.Object<const Suite>();
  return KeyHandle(call.env(), Make(suite, call.Bytes()));
}

napi_value MakePublicHalf(Call& call) {
  const Suite& suite = *call.Object<const Suite>();
  return KeyHandle(call.env(), PublicHalf(suite, *call.Object<const Key>()));
}

ByteView Raw(const Key& key) {
  return key.is_private() ? key.private_bytes.view() : key.public_bytes.view();
}

napi_value ExportRaw(Call& call) {
  return CopyToBuffer(call.env(), Raw(*call.Object<const Key>()));
}

napi_value ExportDer(Call& call) {
  const Key& key = *call.Object<const Key>();
  const std::optional<ByteView> passphrase = call.OptionalBytes();
  return CopyToBuffer(call.env(),
                      (passphrase ? EncryptKey(key, *passphrase) : EncodeKey(key)).view());
}

napi_value SameKey(Call& call) {
  const Key& a = *call.Object<const Key>();
  const Key& b = *call.Object<const Key>();
  // An ML-KEM key is the same with and without its seed.
  const bool expanded =
      a.expanded_lattice.size() > 0 && b.expanded_lattice.size() > 0 && a.kem->group == nullptr;
  const auto bytes = [&](const Key& key) {
    return expanded ? key.expanded_lattice.view() : Raw(key);
  };
  return Napi::Boolean::New(
      call.env(), a.kem == b.kem && a.is_private() == b.is_private() && Equal(bytes(a), bytes(b)));
}

napi_value DecodeDer(Call& call) {
  const Napi::Env env = call.env();
  const ByteView der = call.Bytes();
  const std::optional<ByteView> passphrase = call.OptionalBytes();
  const ByteView dek_info = call.Bytes();
  Rounds rounds(call.Number(UINT32_MAX));
  const std::optional<DecodedKey> key = DecodeKey(der, passphrase, dek_info, rounds);
  if (!key) return env.Undefined();
  const auto optional = [&](const SecretBytes& bytes) -> napi_value {
    return bytes.size() > 0 ? CopyToBuffer(env, bytes.view()) : napi_value(env.Undefined());
  };
  return Record(env, {{"algorithm", Napi::String::New(env, key->algorithm)},
                      {"publicBytes", optional(key->public_bytes)},
                      {"privateBytes", optional(key->private_bytes)},
                      {"rounds", Napi::Number::New(env, rounds.asked())}});
}

napi_value CheckEnc(Call& call) {
  const Suite& suite = *call.Object<const Suite>();
  KeyPtr point = CheckEncForDevice(suite, call.Bytes());
  return point ? KeyHandle(call.env(), std::move(point)) : napi_value(call.env().Undefined());
}

napi_value FromDeviceResults(Call& call) {
  const Key& public_key = *call.Object<const Key>();
  const ByteView with_ephemeral = call.Bytes();
  const ByteView long_term = call.Bytes();
  return KeyHandle(call.env(),
                   KeyFromDeviceResults(public_key, with_ephemeral, long_term, call.Bytes()));
}

}  // namespace

const Exports kKeyExports{{"generateKey", Entry<Generate>},
                          {"deriveKey", Entry<FromBytes<DeriveKey>>},
                          {"importPublicKey", Entry<FromBytes<ImportPublicKey>>},
                          {"importPrivateKey", Entry<FromBytes<ImportPrivateKey>>},
                          {"publicHalf", Entry<MakePublicHalf>},
                          {"exportRaw", Entry<ExportRaw>},
                          {"exportDer", Entry<ExportDer>},
                          {"sameKey", Entry<SameKey>},
                          {"decodeDer", Entry<DecodeDer>},
                          {"checkEnc", Entry<CheckEnc>},
                          {"keyFromDeviceResults", Entry<FromDeviceResults>},
                          {"disposeKey", Entry<Dispose<const Key>>}};

}  // namespace hpke::binding
