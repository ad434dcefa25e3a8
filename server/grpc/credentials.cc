#include "slotstore/server/grpc/credentials.h"

#include <type_traits>

#include <grpc/grpc.h>
#include <grpc/grpc_security.h>
#if __has_include(<grpc/credentials.h>)
#include <grpc/credentials.h>
#endif

namespace slotstore::internal {
namespace {

// gRPC's C++ interface can only poll files for new certificates, and would take half of a renewal.
// Its C interface asks before each handshake.
template <typename Base>
class ReloadingCredentials final : public Base {
 public:
  explicit ReloadingCredentials(const PortTls& tls)
    requires std::is_abstract_v<Base>
      : tls_(tls) {}
  // In later releases of gRPC, the base class holds the credentials that AddPortToServer replaces.
  explicit ReloadingCredentials(const PortTls& tls)
    requires(!std::is_abstract_v<Base>)
      : Base(nullptr), tls_(tls) {}

  void SetAuthMetadataProcessor(
      const std::shared_ptr<grpc::AuthMetadataProcessor>& /*processor*/) override {}

 private:
  int AddPortToServer(const std::string& address, grpc_server* server) override {
    const bool checks_clients = !tls_.Get().value_or(Tls()).ca_pem.empty();
    grpc_server_credentials* credentials = grpc_ssl_server_credentials_create_with_options(
        grpc_ssl_server_credentials_create_options_using_config_fetcher(
            checks_clients ? GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY
                           : GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE,
            &Fetch, this));
    const int port = grpc_server_add_http2_port(server, address.c_str(), credentials);
    grpc_server_credentials_release(credentials);
    return port;
  }

  // gRPC calls it on one thread at a time.
  static grpc_ssl_certificate_config_reload_status Fetch(
      void* credentials, grpc_ssl_server_certificate_config** config) {
    auto& self = *static_cast<ReloadingCredentials*>(credentials);
    const Tls latest = self.tls_.Get().value_or(Tls());
    if (std::exchange(self.in_use_, latest) == latest)
      return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_UNCHANGED;
    const grpc_ssl_pem_key_cert_pair own{latest.key_pem.c_str(), latest.certificate_pem.c_str()};
    // gRPC 1.51 insists on an authority, even where it asks no client for a certificate.
    const std::string& authority = latest.ca_pem.empty() ? latest.certificate_pem : latest.ca_pem;
    *config = grpc_ssl_server_certificate_config_create(authority.c_str(), &own, 1);
    return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_NEW;
  }

  const PortTls& tls_;
  Tls in_use_;
};

}  // namespace

std::shared_ptr<grpc::ServerCredentials> CredentialsFor(const PortTls& tls) {
  if (!tls.Get()) return grpc::InsecureServerCredentials();
  return std::make_shared<ReloadingCredentials<grpc::ServerCredentials>>(tls);
}

}  // namespace slotstore::internal
