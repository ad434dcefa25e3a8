#pragma once

#include <deque>
#include <functional>
#include <stop_token>

#include <absl/status/status.h>

#include "slotstore/client/client.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/v1/watch.pb.h"

namespace slotstore::internal {

class Server;

v1::Replay ToWire(const Replay& replay);

// A watch that outlasts its connections: it resumes after the last revision that it passed on.
class WatchStream {
 public:
  struct Handlers {
    // A whole message. An error ends the watch.
    std::function<absl::Status(v1::WatchResponse)> message;
    // The stream is gone, for this reason. Returns whether to try again.
    std::function<bool(const absl::Status&)> interrupted;
  };

  WatchStream(Client client, v1::WatchRequest request)
      : client_(std::move(client)), request_(std::move(request)), selections_{request_} {}

  // Follows the client's world until `stop` or a handler ends it, and returns the reason.
  absl::Status Run(const Handlers& handlers, const std::stop_token& stop);
  // From any thread: asks for the selection of `request`, whose id is above all earlier ones.
  void Select(const v1::WatchRequest& request);

  // Where the world stands now, whatever history id the client knows.
  static absl::StatusOr<v1::Header> Latest(Client client);

 private:
  // Both set `refused` if it was the handler that ended the stream.
  absl::Status FollowOnce(Server& server, const Handlers& handlers, const std::stop_token& stop,
                          bool& refused);
  absl::Status FollowLocally(const Handlers& handlers, const std::stop_token& stop, bool& refused);
  void Reach(const v1::WatchResponse& response);
  // Goes on from a snapshot of the latest selection, since the one that it holds may be the refused
  // one.
  void StartOver();
  void SelectUpTo(uint64_t id) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const Client client_;
  v1::WatchRequest request_;  // where to resume

  Mutex mutex_{LockRank::kStream};
  // The selection that holds there, and those asked for since.
  std::deque<v1::WatchRequest> selections_ ABSL_GUARDED_BY(mutex_);
  // While there is a stream.
  std::function<void(const v1::WatchRequest&)> send_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace slotstore::internal
