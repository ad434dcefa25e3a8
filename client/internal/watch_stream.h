#pragma once

#include <functional>
#include <stop_token>

#include <absl/status/status.h>

#include "slotstore/client/client.h"
#include "slotstore/v1/watch.pb.h"

namespace slotstore::internal {

// A watch that outlasts its connections: it resumes after the last revision that it passed on.
class WatchStream {
 public:
  struct Handlers {
    // A whole message. An error ends the watch.
    std::function<absl::Status(v1::WatchResponse)> message;
    // The stream is gone, for this reason. Returns whether to try again.
    std::function<bool(const absl::Status&)> interrupted;
  };

  // Follows the client's world until `stop` or a handler ends it, and returns the reason.
  static absl::Status Run(const Client& client, v1::WatchRequest request, const Handlers& handlers,
                          const std::stop_token& stop);
  // Where the world stands now, whatever history id the client knows.
  static absl::StatusOr<v1::Header> Latest(Client client);
};

}  // namespace slotstore::internal
