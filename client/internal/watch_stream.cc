#include "slotstore/client/internal/watch_stream.h"

#include <condition_variable>

#include "slotstore/client/internal/connection.h"
#include "slotstore/client/internal/local_world.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/proto/wire/errors.h"
#include "slotstore/proto/wire/fragments.h"

namespace slotstore::internal {
namespace {

constexpr auto kPause = std::chrono::milliseconds(50);

// Sets `refused` if it was the handler that ended the stream.
absl::Status FollowOnce(Server& server, v1::WatchRequest& request,
                        const WatchStream::Handlers& handlers, const std::stop_token& stop,
                        bool& refused) {
  if (!server.Connect(2 * kPause)) return Error(Reason::kUnavailable, "cannot connect");
  grpc::ClientContext context;
  const std::stop_callback cancel(stop, [&] { context.TryCancel(); });
  const auto stream = server.stub().Watch(&context);
  stream->Write(request);

  absl::Status status;
  Reassembler reassembler;
  for (v1::WatchResponse response; status.ok() && stream->Read(&response);) {
    const absl::StatusOr<bool> whole = reassembler.Take(response);
    status = whole.status();
    if (!whole.ok() || !*whole) continue;
    if (response.has_header() && (!response.has_snapshot() || response.snapshot().last())) {
      request.set_after_revision(response.header().revision());
      request.set_history_id(response.header().history_id());
    }
    status = handlers.message(std::exchange(response, {}));
    refused = !status.ok();
  }
  if (!status.ok()) context.TryCancel();
  status.Update(FromGrpc(stream->Finish()));
  return status.ok() ? Error(Reason::kUnavailable, "the server closed the stream") : status;
}

}  // namespace

absl::StatusOr<v1::Header> WatchStream::Latest(Client client) {
  client.memory_ = std::make_shared<WorldMemory>();
  SLOTSTORE_ASSIGN_OR_RETURN(const uint64_t revision, client.Revision());
  v1::Header header;
  header.set_revision(revision);
  header.set_history_id(client.history_id());
  return header;
}

absl::Status WatchStream::Run(const Client& client, v1::WatchRequest request,
                              const Handlers& handlers, const std::stop_token& stop) {
  if (client.local_) return LocalWorld::NeedsServer();
  Connection& connection = *client.connection_;
  SLOTSTORE_RETURN_IF_ERROR(connection.CheckAddresses());
  SLOTSTORE_RETURN_IF_ERROR(CheckName("world", client.world()));
  for (const std::string& pool : request.pools())
    SLOTSTORE_RETURN_IF_ERROR(CheckName("pool", pool));
  request.set_world(client.world());
  // Handles reach the program through the watch too, so its calls have to carry their history id.
  Handlers learning = handlers;
  learning.message = [&](v1::WatchResponse response) {
    client.Learn(response.header());
    return handlers.message(std::move(response));
  };

  std::mutex mutex;
  std::condition_variable_any stopped;
  while (true) {
    Server& server = connection.current();
    bool refused = false;
    absl::Status status = FollowOnce(server, request, learning, stop, refused);
    if (refused || stop.stop_requested()) return status;
    const bool unavailable = ReasonOf(status) == Reason::kUnavailable;
    if (unavailable) {
      status = WithContext(status, server.address());
      connection.MoveOnFrom(server);
    }
    if (!handlers.interrupted(status)) return status;
    std::unique_lock lock(mutex);
    stopped.wait_for(lock, stop, unavailable ? kPause : 5 * kPause, [] { return false; });
  }
}

}  // namespace slotstore::internal
