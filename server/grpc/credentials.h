#pragma once

#include <memory>

#include <grpcpp/security/server_credentials.h>

#include "slotstore/server/access/certificates.h"

namespace slotstore::internal {

// Each new connection gets the certificates that `tls` has then. The result has to outlive the
// server, and `tls` the result.
std::shared_ptr<grpc::ServerCredentials> CredentialsFor(const PortTls& tls);

}  // namespace slotstore::internal
