#include <absl/strings/ascii.h>
#include <absl/strings/str_split.h>
#include <grpcpp/client_context.h>

#include "slotstore/client/cli/commands.h"
#include "slotstore/internal/health.grpc.pb.h"
#include "slotstore/proto/wire/address.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/proto/wire/deadline.h"
#include "slotstore/proto/wire/errors.h"

namespace slotstore::cli {
namespace {

absl::Status CheckServing(const Context& context, const std::string& server) {
  namespace health = grpc::health::v1;
  SLOTSTORE_RETURN_IF_ERROR(internal::Address::Parse(server).status());
  grpc::ClientContext call;
  call.set_deadline(internal::MonotonicTimeIn(std::chrono::ceil<std::chrono::milliseconds>(
      std::chrono::duration<double>(context.arguments.timeout_seconds))));
  health::HealthCheckResponse response;
  const auto stub =
      health::Health::NewStub(internal::OpenChannel(server, {.tls = context.security.tls}));
  SLOTSTORE_RETURN_IF_ERROR(
      internal::WithContext(internal::FromGrpc(stub->Check(&call, {}, &response)), server));
  if (response.status() != health::HealthCheckResponse::SERVING) {
    return internal::Error(Reason::kUnavailable, server,
                           " is not serving: it is recovering, has not yet synced, cannot write "
                           "its log, or is stopping");
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status Health(Context& context) {
  for (const absl::string_view server : absl::StrSplit(context.arguments.servers, ','))
    SLOTSTORE_RETURN_IF_ERROR(
        CheckServing(context, std::string(absl::StripAsciiWhitespace(server))));
  context.out.Result("serving", JsonObject().Flag("serving", true));
  return absl::OkStatus();
}

}  // namespace slotstore::cli
