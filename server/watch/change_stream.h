#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "slotstore/core/world/views/live_views.h"
#include "slotstore/server/engine/engine.h"
#include "slotstore/server/watch/change_backlog.h"
#include "slotstore/server/watch/requested_selection.h"

namespace slotstore::internal {

// Says whether a watcher may see a selection. It is asked around each message, since a token can
// lose its rights at any time. Thread-safe.
using AuthorizeSelection = std::function<absl::StatusOr<Access>(const Selection&)>;

// Runs work for which a watcher holds its world, or refuses it as Caller::Work does. Thread-safe.
using MeterWork = std::function<absl::Status(absl::FunctionRef<void()> work)>;

// A selection, with the world's registry doing for it what it needs.
struct RegisteredSelection {
  // From inside a task of the world. It fails as ActiveSelection::Open does. If a player has just
  // `asked` for it, it also fails for a pool or topic that has no rule. Later, those only drop out.
  static absl::StatusOr<RegisteredSelection> Open(HostedWorld& world,
                                                  const v1::WatchRequest& request, bool asked,
                                                  const AuthorizeSelection& authorize,
                                                  const MeterWork& meter);

  ActiveSelection active;
  std::unique_ptr<WatcherRegistry::Registration> registration;
};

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
    absl::Status refusal;  // of a new selection, which ends the watch
  };

  // From inside a task of the world. The watcher has `resume_after`, or without it is sent a
  // snapshot of the world as it is now. `requested`, `authorize` and `meter` outlive the stream.
  ChangeStream(Engine& engine, HostedWorld& world, const v1::WatchRequest& request,
               RegisteredSelection selection, RequestedSelection& requested,
               const AuthorizeSelection& authorize, const MeterWork& meter,
               std::optional<uint64_t> resume_after, std::function<void()> wake);

  Step Next();
  // For a watcher of queries alone, while a timer will call Next anyway: until then, revisions
  // that pass it by do not wake it. StopDozing ends that early.
  void Doze();
  void StopDozing() { backlog_.WakeOnlyFor(nullptr); }

  const ActiveSelection& active() const { return active_; }
  const Selection& selection() const { return active_.selection; }
  uint64_t revision() const { return backlog_.revision(); }
  uint64_t history_id() const { return history_id_; }
  // A message that says where the watcher stands, and nothing else.
  v1::WatchResponse WithHeader() const;

 private:
  // The next selection, which takes over once the watcher has reached the change's revision.
  struct Reselection {
    RegisteredSelection next;
    v1::Change change;
    uint64_t position = 0;
  };

  // Sets the step's `resync` if only a snapshot can bring the watcher to its new selection.
  void BeginReselection(Step& step);
  // Reads on, and returns the last revision to send now, which may be one that the watcher has.
  uint64_t ChooseEnd(Step& step);
  // Moves the first `count` revisions of the backlog into `message`, as one change.
  void AppendChange(size_t count, std::string& message);
  // An encoded v1::Change with the selected events of these revisions; empty if there are none.
  bool ChangesPlayerRules(std::span<const Journal::Entry> entries) const;
  std::string EventsOf(std::span<const Journal::Entry> entries);
  // By the rules of the event's own revision.
  bool MayReceive(const v1::Event& event, const Journal::Entry& entry);

  Engine& engine_;
  const WorldPtr world_;
  const uint64_t history_id_;
  const ChangeFormat format_;
  const uint32_t tick_ms_;
  RequestedSelection& requested_;
  const AuthorizeSelection& authorize_;
  const MeterWork& meter_;

  ActiveSelection active_;
  std::unique_ptr<WatcherRegistry::Registration> registration_;
  std::optional<Reselection> reselection_;
  ChangeBacklog backlog_;
  // An event from before the stream began has to pass the rules of that moment too.
  const uint64_t first_revision_;
  const std::shared_ptr<const RuleBook> first_rules_;
  std::unique_ptr<RuleChecker> receive_rules_;  // for a player, once an event has come
  int64_t last_tick_ = -1;
  bool events_missed_ = false;  // and the watcher is yet to be told
};

}  // namespace slotstore::internal
