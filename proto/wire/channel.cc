#include "slotstore/proto/wire/channel.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>
#include <grpcpp/support/client_interceptor.h>

namespace slotstore::internal {
namespace {

namespace intercept = grpc::experimental;

// gRPC's own call credentials refuse to work without TLS, even on loopback.
class AddToken final : public intercept::Interceptor,
                       public intercept::ClientInterceptorFactoryInterface {
 public:
  explicit AddToken(std::string token) : token_(std::move(token)) {}

  Interceptor* CreateClientInterceptor(intercept::ClientRpcInfo* /*call*/) override {
    return new AddToken(token_);
  }
  void Intercept(intercept::InterceptorBatchMethods* batch) override {
    if (batch->QueryInterceptionHookPoint(
            intercept::InterceptionHookPoints::PRE_SEND_INITIAL_METADATA))
      batch->GetSendInitialMetadata()->emplace("authorization", "Bearer " + token_);
    batch->Proceed();
  }

 private:
  const std::string token_;
};

}  // namespace

std::shared_ptr<grpc::Channel> OpenChannel(const std::string& address, const Security& security,
                                           int connect_ms) {
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepaliveMs);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kKeepaliveMs);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 500);
  // Despite its name, this is how long one attempt to connect may take.
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, connect_ms);
  arguments.SetInt(GRPC_ARG_DNS_MIN_TIME_BETWEEN_RESOLUTIONS_MS, 1'000);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  // Retries are ours, with request ids. gRPC's would also buffer every message of a stream.
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  // As with any database, a web proxy in the environment is not meant for these connections.
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  const std::optional<Tls>& tls = security.tls;
  const auto credentials =
      tls ? grpc::SslCredentials({tls->ca_pem, tls->key_pem, tls->certificate_pem})
          : grpc::InsecureChannelCredentials();
  std::vector<std::unique_ptr<intercept::ClientInterceptorFactoryInterface>> interceptors;
  if (!security.token.empty()) interceptors.push_back(std::make_unique<AddToken>(security.token));
  return intercept::CreateCustomChannelWithInterceptors(address, credentials, arguments,
                                                        std::move(interceptors));
}

}  // namespace slotstore::internal
