#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "slotstore/core/world/read/selection.h"
#include "slotstore/server/engine/engine.h"
#include "slotstore/server/watch/change_backlog.h"
#include "slotstore/server/watch/requested_selection.h"

namespace slotstore::internal {

// Turns a world's revisions into one watcher's messages: it gathers them by tick, cuts them down to
// the selection, and changes that selection on request. Use it from one thread at a time.
class ChangeStream {
 public:
  struct Step {
    std::optional<std::string> message;  // a v1::WatchResponse
    bool advanced = false;    // the watcher's revision has moved, even if nothing selected changed
    bool drained = false;     // nothing more is to be had before the next wake
    bool unfinished = false;  // there is more to do, and no wake will say so
    Time due = Time::max();   // when the next tick has something to send
    // The stream has ended, and after this message the watcher needs a snapshot.
    std::optional<SnapshotCause> resync;
  };

  // From inside a task of the world. The watcher has `resume_after`, or without it is sent a
  // snapshot of the world as it is now. `requested` outlives the stream.
  ChangeStream(Engine& engine, HostedWorld& world, const v1::WatchRequest& request,
               RequestedSelection& requested, std::optional<uint64_t> resume_after,
               std::function<void()> wake);

  Step Next();

  const Selection& selection() const { return view_.selection; }
  uint64_t revision() const { return backlog_.revision(); }
  uint64_t history_id() const { return history_id_; }
  // A message that says where the watcher stands, and nothing else.
  v1::WatchResponse WithHeader() const;

 private:
  // A selection, and what goes with it in this world.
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

  // From inside a task of the world.
  View ViewOf(const v1::WatchRequest& request) const;
  // Returns a cause if only a snapshot can bring the watcher to its new selection.
  std::optional<SnapshotCause> BeginReselection();
  // Reads on, and returns the last revision to send now, which may be one that the watcher has.
  uint64_t ChooseEnd(Step& step);
  // Moves the first `count` revisions of the backlog into `message`, as one change.
  void AppendChange(size_t count, std::string& message);

  Engine& engine_;
  const WorldPtr world_;
  const uint64_t history_id_;
  const ChangeFormat format_;
  const uint32_t tick_ms_;
  RequestedSelection& requested_;

  View view_;
  std::optional<Reselection> reselection_;
  ChangeBacklog backlog_;
  int64_t last_tick_ = -1;
};

}  // namespace slotstore::internal
