#pragma once

#include <atomic>
#include <chrono>
#include <memory>
#include <thread>
#include <vector>

#include "slotstore/client/client.h"
#include "slotstore/client/internal/mirror/doorbell.h"
#include "slotstore/client/internal/mirror/watch_stream.h"
#include "slotstore/core/memory/ring.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/core/world/state/world.h"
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

  // If `request` is an error, the watch has ended with that.
  MirrorInbox(Client client, const absl::StatusOr<v1::WatchRequest>& request, size_t max_bytes);

  // Waits until `deadline` at most for there to be something. Takes no lock.
  std::vector<Item> Take(std::chrono::steady_clock::time_point deadline);
  void Select(const v1::WatchRequest& request) { stream_.Select(request); }
  // OK while the stream is up.
  absl::Status status() const;
  // Whether the watch has ended for good.
  bool ended() const { return ended_; }

 private:
  struct Pending {
    Item item;
    size_t bytes = 0;
  };

  absl::Status Receive(v1::WatchResponse response, const std::stop_token& stop);
  void SetStatus(const absl::Status& status);

  const size_t max_bytes_;
  WatchStream stream_;
  std::unique_ptr<World> building_;

  Ring<Pending> pending_;
  std::atomic<size_t> pending_bytes_ = 0;
  Doorbell arrived_;
  Doorbell taken_;
  std::atomic<bool> ended_ = false;

  mutable Mutex status_mutex_;
  absl::Status status_ ABSL_GUARDED_BY(status_mutex_);
  std::jthread thread_;
};

}  // namespace slotstore::internal
