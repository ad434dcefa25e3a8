#pragma once

#include <cstdint>
#include <optional>

#include <absl/status/statusor.h>

#include "slotstore/core/contract/security.h"
#include "slotstore/server/access/openssl_pointer.h"
#include "slotstore/server/runtime/reloadable.h"

struct ssl_ctx_st;

namespace slotstore::internal {

// A port's certificates, or none for plain text. A reload never changes which of the two it is.
using PortTls = Reloadable<std::optional<Tls>>;

// Says what is wrong with certificates or a key, which gRPC would only fail on.
absl::Status CheckCertificates(const Tls& tls);

// OpenSSL's settings for a port that shows this certificate and asks for none.
absl::StatusOr<Owned<ssl_ctx_st>> ServerContextFor(const Tls& tls);

// When its own certificate expires, in seconds since 1970; 0 if it has none.
int64_t ExpiryOf(const std::optional<Tls>& tls);

}  // namespace slotstore::internal
