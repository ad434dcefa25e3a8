#pragma once

#include <functional>
#include <memory>

#include "slotstore/core/world/pool_filter.h"
#include "slotstore/core/world/snapshot.h"
#include "slotstore/server/engine/cursor.h"
#include "slotstore/server/engine/engine.h"
#include "slotstore/server/engine/feed.h"
#include "slotstore/v1/watch.pb.h"

namespace slotstore::internal {

// One watcher's v1::WatchResponse messages: a snapshot or a resumption, then every change.
class Watch final : public Feed {
 public:
  Watch(Engine& engine, v1::WatchRequest request, std::function<void()> wake);
  ~Watch() override;

  absl::StatusOr<std::optional<std::string>> Next() override;
  std::string Heartbeat() override;
  std::chrono::milliseconds heartbeat_interval() const override;

 private:
  using Cause = v1::SnapshotPart::Cause;

  absl::Status Open();
  void OpenIn(HostedWorld& hosted);
  // Whether the state that the watch was opened on may be shown.
  bool Released();
  // These return nothing, having closed the watch, if it has to start again from a snapshot.
  std::optional<std::string> NextPart();
  std::optional<std::string> NextChanges();
  void Restart();
  void AppendChange(const Record& record, std::string& message);
  v1::Change Trimmed(const Record& record);
  v1::WatchResponse WithHeader() const;

  Engine& engine_;
  const v1::WatchRequest request_;
  const std::function<void()> wake_;
  PoolFilter filter_;

  // Where the watcher stands, once it has been sent anything.
  std::optional<uint64_t> revision_;
  uint64_t history_id_;
  bool may_resume_ = true;
  bool loaded_ = false;  // it met a load, which is why it has to start again

  bool open_ = false;
  WorldPtr world_;  // null if the watch was opened on a missing world
  uint64_t opened_position_ = 0;
  uint64_t opened_revision_ = 0;
  bool awaiting_release_ = false;
  std::unique_ptr<Snapshot> snapshot_;
  Cause cause_ = v1::SnapshotPart::CAUSE_UNSPECIFIED;  // set until the first part is sent
  std::unique_ptr<Cursor> cursor_;
};

}  // namespace slotstore::internal
