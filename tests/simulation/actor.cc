#include "slotstore/tests/simulation/actor.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::simulation {

void CheckNoSecret(Clients& clients, const std::string& token, std::string_view bytes) {
  const size_t at = bytes.find(kSecret);
  if (token != kAdminToken && at != std::string_view::npos)
    clients.loop.Fail("a caller is sent a hidden pool's object: " +
                      internal::Quote(bytes.substr(at, 20)));
}

std::shared_ptr<Connection> Call(Clients& clients, size_t server, const std::string& method,
                                 const std::string& token, const google::protobuf::Message& request,
                                 Duration timeout, Answered answered) {
  struct Pending {
    Answered answered;  // null once it has been told
    Reply reply;
  };
  const auto pending = std::make_shared<Pending>(Pending{std::move(answered)});
  const auto on_message = [&clients, token, pending](const Reply& reply) {
    CheckNoSecret(clients, token, reply.bytes);
    pending->reply.bytes += reply.bytes;
    pending->reply.parts.push_back(reply.bytes);
    pending->reply.confirmed_position =
        std::min(pending->reply.confirmed_position, reply.confirmed_position);
  };
  const auto on_end = [&clients, token, pending](const absl::Status& status) {
    CheckNoSecret(clients, token, status.ToString());
    std::exchange(pending->answered, nullptr)(status, pending->reply);
  };
  auto connection = Connection::Open(clients.group, clients.process, server, kStore + method, token,
                                     request, {on_message, on_end});
  clients.process.After(timeout, [&clients, pending, connection] {
    if (!pending->answered) return;
    connection->Cancel();
    clients.loop.Count("cancelled calls");
    std::exchange(pending->answered, nullptr)(
        internal::Error(Reason::kDeadlineExceeded, "no answer in time"), {});
  });
  return connection;
}

}  // namespace slotstore::simulation
