#pragma once

#include <chrono>
#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include <absl/functional/function_ref.h>

#include "slotstore/client/internal/local/local_world.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/core/world/changes/overwritten.h"
#include "slotstore/core/world/views/live_views.h"
#include "slotstore/v1/watch.pb.h"

namespace slotstore::internal {

// A watch of a LocalWorld: it gives a mirror the messages that a server would.
class LocalWatch {
 public:
  struct Revision {
    std::shared_ptr<const v1::Change> change;  // with its events
    std::shared_ptr<const Overwritten> overwritten;
  };

  // `world` outlives it.
  LocalWatch(LocalWorld& world, const v1::WatchRequest& request);
  LocalWatch(const LocalWatch&) = delete;
  ~LocalWatch() { world_.Remove(*this); }

  // Hands `send` each message, until that fails or Stop is called.
  absl::Status Run(absl::FunctionRef<absl::Status(v1::WatchResponse)> send);

  // These four from any thread. The world calls the last two while it is locked.
  void Select(const v1::WatchRequest& request);
  void Stop();
  void NoteChange(Revision revision);
  void NoteLoad();

 private:
  using Clock = std::chrono::steady_clock;
  // What has happened since the last message.
  struct News {
    std::vector<Revision> changes;
    size_t bytes = 0;
    std::optional<v1::SnapshotPart::Cause> resync;
    std::optional<v1::WatchRequest> selection;
  };

  // Returns false once it is stopped.
  bool AwaitNews();
  // With the world locked.
  absl::StatusOr<std::vector<v1::WatchResponse>> Messages(const WorldInstance& instance,
                                                          LiveViews& views);
  // Returns why a snapshot is needed instead, if it is.
  std::optional<v1::SnapshotPart::Cause> AddChanges(const News& news, v1::WatchResponse& response);

  LocalWorld& world_;
  const v1::WatchRequest request_;
  // Only for the thread in Run.
  v1::WatchRequest selected_;
  ActiveSelection active_;
  Clock::time_point next_tick_;
  Clock::time_point next_expiry_;

  Mutex mutex_;
  CondVar changed_;
  News news_ ABSL_GUARDED_BY(mutex_) = {.resync = v1::SnapshotPart::CAUSE_NEW_WATCH};
  bool stopped_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace slotstore::internal
