#pragma once

#include <atomic>
#include <functional>
#include <future>
#include <memory>
#include <stop_token>

#include "slotstore/core/world/read/selection.h"
#include "slotstore/core/world/read/snapshot.h"
#include "slotstore/server/access/caller.h"
#include "slotstore/server/log/cursor.h"
#include "slotstore/server/engine/engine.h"
#include "slotstore/server/runtime/feed.h"
#include "slotstore/v1/watch.pb.h"
#include "slotstore/core/threads/mutex.h"

namespace slotstore::internal {

// One watcher's v1::WatchResponse messages: a snapshot or a resumption, then every change.
class Watch final : public Feed {
 public:
  static absl::Status Check(const v1::WatchRequest& request);
  // The request has been checked.
  Watch(Engine& engine, v1::WatchRequest request, std::function<void()> wake,
        const Caller& caller = Anyone());
  ~Watch() override;

  // From any thread: takes the selection of a later request.
  absl::Status Select(const v1::WatchRequest& request);

  void Post(Task task) override;
  bool drained() const override { return drained_; }
  Time due() const override { return due_; }
  absl::StatusOr<std::optional<std::string>> Next() override;
  std::string Heartbeat() override;
  std::chrono::milliseconds heartbeat_interval() const override;

 private:
  using Cause = v1::SnapshotPart::Cause;

  // A selection, and what goes with it in the open world.
  struct View {
    Selection selection;
    uint64_t id = 0;
    Selection::PoolIdSet pool_ids;
    std::unique_ptr<WatcherRegistry::Registration> registration;
  };
  // The next view, which takes over once the watcher has reached the change's revision.
  struct Reselection {
    View view;
    v1::Change change;
    uint64_t position = 0;
  };

  absl::Status CheckPermitted(const Selection& selection) const;
  absl::Status Open();
  // In a cluster, for a world that is not here: nothing, until there is an error to end with.
  absl::StatusOr<std::optional<std::string>> AskWhere();
  // Returns false if a replica first has to catch up with the watcher.
  absl::StatusOr<bool> OpenIn(HostedWorld& hosted);
  v1::WatchRequest Wanted();
  View ViewOf(HostedWorld& hosted, const v1::WatchRequest& request) const;
  // Whether the state that the watch was opened on may be shown.
  bool Released();
  // These may close the watch, to start again from a snapshot.
  std::optional<std::string> NextPart();
  std::optional<std::string> NextChanges();
  void BeginReselection();
  void Restart(Cause cause = v1::SnapshotPart::CAUSE_FELL_BEHIND);

  void ReadOn(size_t max_bytes);
  void Take(const Journal::Entry& entry);
  // The last revision to send now, which may be one that the watcher has.
  uint64_t ChooseEnd();
  // Moves the first `count` revisions of the backlog into `message`, as one change.
  void AppendFrame(size_t count, std::string& message);
  v1::WatchResponse WithHeader() const;

  Engine& engine_;
  const Caller& caller_;
  const v1::WatchRequest request_;
  const std::function<void()> wake_;
  const Time arrived_;
  std::stop_source ended_;

  // Watchers that have to wait for the world do so apart from those that only send its changes.
  const std::shared_ptr<Strand> scans_queue_;
  const std::shared_ptr<Strand> changes_queue_;
  std::atomic<bool> scanning_ = true;

  Mutex wanted_mutex_;
  v1::WatchRequest wanted_;  // with the latest selection
  std::atomic<bool> wants_another_ = false;

  // Where the watcher stands, once it has been sent anything.
  std::optional<uint64_t> revision_;
  uint64_t history_id_;
  std::optional<Cause> resync_;  // why it may not resume

  bool open_ = false;
  WorldPtr world_;  // null if the watch was opened on a missing world
  std::future<absl::Status> whereabouts_;
  View view_;
  std::optional<Reselection> reselection_;
  uint64_t opened_position_ = 0;
  uint64_t opened_revision_ = 0;
  bool awaiting_release_ = false;
  std::unique_ptr<Snapshot> snapshot_;
  Cause cause_ = v1::SnapshotPart::CAUSE_UNSPECIFIED;  // set until the first part is sent
  std::unique_ptr<Cursor> cursor_;

  std::vector<Journal::Entry> backlog_;  // read and not sent: the revisions after revision_
  size_t sent_ = 0;                      // of the backlog, while a message is being made
  std::optional<Cause> broken_;          // nothing can follow the backlog
  bool drained_ = false;
  bool untold_ = false;  // revision_ has moved since the last message
  int64_t last_tick_ = -1;
  Time due_ = Time::max();
};

}  // namespace slotstore::internal
