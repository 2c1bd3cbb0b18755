// This file binds the algorithm table, suites and GREASE.
#include "binding/exports.h"
#include "hpke/grease.h"
#include "openssl/library.h"

namespace hpke::binding {
namespace {

constexpr size_t kSuiteMemory = 4096;

napi_value Describe(Call& call) {
  const Napi::Env env = call.env();
  const auto kem = [&](const KemInfo& info) {
    return Record(env, {{"id", Size(env, info.id)},
                        {"name", Napi::String::New(env, info.name)},
                        {"kdfId", Size(env, info.kdf_id)},
                        {"encLength", Size(env, info.enc_size())},
                        {"publicKeyLength", Size(env, info.public_size())},
                        {"privateKeyLength", Size(env, info.private_size)},
                        {"expandedKeyLength", Size(env, info.is_dhkem() || info.is_hybrid()
                                                            ? info.private_size
                                                            : info.lattice->expanded_size)},
                        {"secretLength", Size(env, info.secret_size)},
                        {"family", Napi::String::New(env, info.is_hybrid()   ? "hybrid"
                                                          : !info.is_dhkem() ? "ml-kem"
                                                          : info.group->nist ? "nist"
                                                                             : "montgomery")}});
  };
  const auto kdf = [&](const KdfInfo& info) {
    return Record(env, {{"id", Size(env, info.id)},
                        {"name", Napi::String::New(env, info.name)},
                        {"hashLength", Size(env, info.hash_size)},
                        {"isOneStage", Napi::Boolean::New(env, info.one_stage)},
                        {"maxInfoLength", Size(env, info.max_info_size())},
                        {"maxExportLength", Size(env, info.max_export_size())}});
  };
  const auto aead = [&](const AeadInfo& info) {
    return Record(env, {{"id", Size(env, info.id)},
                        {"name", Napi::String::New(env, info.name)},
                        {"keyLength", Size(env, info.key_size)},
                        {"nonceLength", Size(env, info.nonce_size())}});
  };
  const char* aws_lc = AwsLcVersion();
  return Record(env,
                {{"kems", List(env, kKems, kem)},
                 {"kdfs", List(env, kKdfs, kdf)},
                 {"aeads", List(env, kAeads, aead)},
                 {"openssl", Napi::String::New(env, OpensslVersion())},
                 {"awsLc", aws_lc != nullptr ? Napi::String::New(env, aws_lc) : env.Undefined()},
                 {"awsLcOperations", Size(env, AwsLcOperations())},
                 {"linkage", Napi::String::New(env, kStaticOpenssl ? "static" : "host")}});
}

napi_value CreateSuite(Call& call) {
  const auto id = [&] { return static_cast<uint16_t>(call.Number(UINT16_MAX)); };
  const OSSL_HPKE_SUITE ids{id(), id(), id()};
  const ByteView query = call.Bytes();
  auto suite = std::make_shared<const Suite>(ids, std::string(query.data, query.data + query.size),
                                             call.Flag());
  return Handle<const Suite>::New(call.env(), std::move(suite), kSuiteMemory);
}

void MakeGrease(Call& call) {
  const SuitePtr& suite = call.Object<const Suite>();
  const ByteSpan enc = call.Output();
  Grease(suite, enc, call.Output());
}

}  // namespace

const Exports kSuiteExports{{"describe", Entry<Describe>},
                            {"createSuite", Entry<CreateSuite>},
                            {"grease", Entry<MakeGrease>}};

}  // namespace hpke::binding
