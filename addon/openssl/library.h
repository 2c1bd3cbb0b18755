// This unit starts the OpenSSL that the binary runs on. All code uses the default library context.
// In a static copy nobody else can reach it, and with host linkage it carries the providers that
// Node was configured with.
#pragma once

namespace hpke {

inline constexpr bool kStaticOpenssl = HPKE_STATIC_OPENSSL != 0;

// StartOpenssl must come before any other use of OpenSSL. Any thread may call it, any number of
// times.
void StartOpenssl();

const char* OpensslVersion();

// Checks a property query's syntax. A fetch ignores a query that it cannot parse, so a typo would
// silently lift the restriction.
bool IsValidPropertyQuery(const char* query);

}  // namespace hpke
