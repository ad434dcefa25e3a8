#include <grpcpp/client_context.h>

#include "slotstore/client/cli/commands.h"
#include "slotstore/internal/health.grpc.pb.h"
#include "slotstore/proto/wire/address.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/proto/wire/errors.h"

namespace slotstore::cli {

absl::Status Health(Context& context) {
  namespace health = grpc::health::v1;
  const std::string& server = context.arguments.servers;
  SLOTSTORE_RETURN_IF_ERROR(internal::Address::Parse(server).status());
  grpc::ClientContext call;
  call.set_deadline(std::chrono::system_clock::now() +
                    std::chrono::ceil<std::chrono::milliseconds>(
                        std::chrono::duration<double>(context.arguments.timeout_seconds)));
  health::HealthCheckResponse response;
  const auto stub =
      health::Health::NewStub(internal::OpenChannel(server, {.tls = context.security.tls}));
  SLOTSTORE_RETURN_IF_ERROR(
      internal::WithContext(internal::FromGrpc(stub->Check(&call, {}, &response)), server));
  if (response.status() != health::HealthCheckResponse::SERVING) {
    return internal::Error(Reason::kUnavailable, server,
                           " is not serving: it is recovering, has not yet synced, or is stopping");
  }
  context.out.Result("serving", JsonObject().Flag("serving", true));
  return absl::OkStatus();
}

}  // namespace slotstore::cli
