#include <absl/strings/ascii.h>
#include <absl/strings/str_split.h>
#include <grpcpp/client_context.h>

#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/internal/transport/http_get.h"
#include "slotstore/internal/health.grpc.pb.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/proto/wire/deadline.h"
#include "slotstore/proto/wire/errors.h"

namespace slotstore::cli {
namespace {

absl::StatusOr<bool> IsGrpcPortServing(const std::string& server, const std::optional<Tls>& tls,
                                       const internal::Deadline& deadline) {
  namespace health = grpc::health::v1;
  grpc::ClientContext call;
  call.set_deadline(deadline.for_grpc());
  health::HealthCheckResponse response;
  const auto stub = health::Health::NewStub(internal::OpenChannel(server, {.tls = tls}));
  SLOTSTORE_RETURN_IF_ERROR(internal::FromGrpc(stub->Check(&call, {}, &response)));
  return response.status() == health::HealthCheckResponse::SERVING;
}

absl::Status CheckServing(const Context& context, const std::string& server) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto endpoint, internal::Endpoint::Parse(server));
  SLOTSTORE_RETURN_IF_ERROR(endpoint.CheckAgainst(context.security));
  const internal::Deadline deadline(std::chrono::ceil<std::chrono::milliseconds>(
      std::chrono::duration<double>(context.arguments.timeout_seconds)));
  const absl::StatusOr<bool> serving =
      endpoint.is_socket() ? internal::IsWebPortServing(endpoint, context.security.tls, deadline)
                           : IsGrpcPortServing(server, context.security.tls, deadline);
  SLOTSTORE_RETURN_IF_ERROR(internal::WithContext(serving.status(), server));
  if (!*serving) {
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
