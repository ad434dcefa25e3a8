#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include <absl/status/statusor.h>

#include "slotstore/core/contract/security.h"
#include "slotstore/server/access/openssl_pointer.h"
#include "slotstore/server/runtime/reloadable.h"

struct ssl_ctx_st;

namespace slotstore::internal {

// A port's certificates, or none for plain text. A reload never changes which of the two it is.
using PortTls = Reloadable<std::optional<Tls>>;

// The files that a Tls was read from. Those that were not named are empty.
struct TlsPaths {
  std::string certificate;
  std::string key;
  std::string authority;
};

// Says what is wrong with certificates or a key, which gRPC would only fail on.
absl::Status CheckCertificates(const Tls& tls, const TlsPaths& paths);
// The further checks for ones that would replace ones that work: that no file is cut short, and
// that the certificate is valid already.
absl::Status CheckReplacement(const Tls& tls, const TlsPaths& paths);

// OpenSSL's settings for a port that shows this certificate and asks for none.
absl::StatusOr<Owned<ssl_ctx_st>> ServerContextFor(const Tls& tls);

// When its own certificate expires, in seconds since 1970; 0 if it has none.
int64_t ExpiryOf(const std::optional<Tls>& tls);

}  // namespace slotstore::internal
