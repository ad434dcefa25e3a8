#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::cli {

absl::Status OpenSession(Context& context) {
  SessionOptions options;
  options.ttl = context.arguments.ttl.value_or(options.ttl);
  options.name = context.arguments.name.value_or("");
  options.resume = context.arguments.resume;
  SLOTSTORE_ASSIGN_OR_RETURN(const uint64_t id, context.client.OpenSession(options));
  context.out.Result(std::to_string(id), JsonObject().Number("session", id));
  return absl::OkStatus();
}

absl::Status RenewSession(Context& context) {
  return context.client.KeepAlive(context.arguments.session_subject);
}

absl::Status ListSessions(Context& context) {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<v1::Session> sessions,
                             context.client.ListSessions());
  for (const v1::Session& session : sessions) {
    context.out.Result(internal::Concat(session.id(), " ", session.ttl_ms() / 1000.0, " ",
                                        internal::Quote(session.name())),
                       JsonObject()
                           .Number("session", session.id())
                           .Number("ttl_ms", session.ttl_ms())
                           .Text("name", session.name()));
  }
  return absl::OkStatus();
}

absl::Status CloseSession(Context& context) {
  return context.client.CloseSession(context.arguments.session_subject);
}

}  // namespace slotstore::cli
