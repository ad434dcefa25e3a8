#pragma once

#include <chrono>
#include <condition_variable>
#include <deque>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "slotstore/client/client.h"
#include "slotstore/core/world/world.h"
#include "slotstore/v1/watch.pb.h"

namespace slotstore::internal {

// The half of a mirror that runs beside the game: it reads the watch, builds snapshots into worlds
// of their own, and holds all that until the game polls. When it holds enough it stops reading, and
// the server catches it up or resyncs it later.
class MirrorInbox {
 public:
  struct Item {
    std::unique_ptr<World> snapshot;  // replaces everything; or else
    v1::WatchResponse response;       // its changes apply; the header counts in both cases
  };

  MirrorInbox(Client client, v1::WatchRequest request, size_t max_bytes);

  // Waits until `deadline` at most for there to be something.
  std::deque<Item> Take(std::chrono::steady_clock::time_point deadline);
  // OK while the stream is up.
  absl::Status status() const;
  // Whether the watch has ended for good.
  bool ended() const;

 private:
  absl::Status Receive(v1::WatchResponse response, const std::stop_token& stop);
  void SetStatus(const absl::Status& status, bool ended);

  const size_t max_bytes_;
  std::unique_ptr<World> building_;

  mutable std::mutex mutex_;
  std::condition_variable_any changed_;
  std::deque<Item> items_;
  size_t bytes_ = 0;
  absl::Status status_;
  bool ended_ = false;
  std::jthread thread_;
};

}  // namespace slotstore::internal
