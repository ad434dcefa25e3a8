#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <absl/container/btree_map.h>

#include "slotstore/core/hosting/world_instance.h"
#include "slotstore/core/memory/checks.h"
#include "slotstore/core/memory/seqlock.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/core/world/read/snapshot.h"
#include "slotstore/core/world/state/world.h"
#include "slotstore/server/log/journal.h"
#include "slotstore/server/metrics/exporter.h"
#include "slotstore/server/runtime/strand.h"
#include "slotstore/server/worlds/call_rate.h"
#include "slotstore/server/worlds/leases.h"
#include "slotstore/server/worlds/watcher_registry.h"
#include "slotstore/server/worlds/world_info.h"
#include "slotstore/v1/envelope.pb.h"

namespace slotstore::internal {

// Between an Ancestry and the two records that carry one.
template <typename Message>
Ancestry ReadAncestry(const Message& message) {
  return {message.history_id(), message.origin().history_id(), message.origin().revision()};
}
template <typename Message>
void WriteAncestry(const Ancestry& ancestry, Message& message) {
  message.set_history_id(ancestry.history_id);
  message.mutable_origin()->set_history_id(ancestry.origin_history_id);
  message.mutable_origin()->set_revision(ancestry.origin_revision);
}

// When the revision that a record brings was written; 0 if release 1.0 wrote it.
inline uint64_t TimeOfRevision(const Record& record) {
  const WorldCreated& created = record.world_created();
  return created.has_revision_unix_ms() ? created.revision_unix_ms() : record.unix_ms();
}

// What the worlds of a server need from it. All of it outlives them.
struct WorldHost {
  Runtime& runtime;
  const Journal& journal;
  const LeaseClock& lease_clock;
  WorldFiles* files = nullptr;  // null without a data directory
};

// What all the worlds of a state keep up to date together.
struct WorldTotals {
  std::atomic<int64_t> memory_bytes = 0;
  // Of the HostedWorlds that have not woken.
  std::atomic<int64_t> asleep = 0;
  std::atomic<int64_t> asleep_bytes = 0;
  std::atomic<int64_t> damaged = 0;
  Mutex mutex;
  // The ids of those whose summary is timed(), with a count: a world may wake again before its last
  // HostedWorld has been freed.
  absl::btree_map<uint64_t, int> timed_worlds ABSL_GUARDED_BY(mutex);
};

// A world on a server: who may touch it, how far its state is ahead of the disk, and the figures
// that other threads may read. One that is made for a sleeping world has its revision and history
// id, but no content until a task calls Wake.
class HostedWorld : public std::enable_shared_from_this<HostedWorld> {
 public:
  struct Summary {
    bool timed() const {
      return sessions > 0 || (next_expiry_unix_ms != UINT64_MAX && !damaged) || transferring;
    }

    uint64_t revision = 0;
    uint64_t history_id = 0;
    uint64_t position = 0;
    uint64_t memory_bytes = 0;  // that it takes while it is awake
    uint64_t publications = 0;
    uint64_t sessions = 0;
    uint64_t newest_session = 0;
    uint64_t next_expiry_unix_ms = UINT64_MAX;
    bool awake = true;
    bool damaged = false;  // the last Wake found it so
    bool wasteful = false;
    bool has_waiting_reads = false;
    bool transferring = false;  // objects have left it, and are not yet known to have arrived
    bool needs_sweep = false;   // it holds undo records, waiting reads or views
    bool builds_index = false;  // it has one that is not ready
  };

  // With null `content` the world is empty.
  HostedWorld(const Record& created, std::unique_ptr<World> content, const WorldHost& host,
              std::shared_ptr<WorldTotals> totals);
  HostedWorld(WorldInfo asleep, const WorldHost& host, std::shared_ptr<WorldTotals> totals);
  ~HostedWorld();

  // From any thread. A task has the world to itself, and never sees a write that the log has failed
  // to store. Strand says how the four differ.
  void Post(Task task);
  void Run(Task task);
  void RunAndWait(absl::FunctionRef<void()> task);
  bool TryRun(absl::FunctionRef<void()> task);
  uint64_t id() const { return id_; }
  const std::string& name() const { return name_; }
  // Once it is awake.
  const MovedHistory& moved_history() const { return moved_history_; }
  Summary summary() const { return summary_.Load(); }
  void SamplePools(Sample& sample) const;
  // The position of the record that dropped the world; 0 while it exists.
  std::atomic<uint64_t> dropped_at = 0;
  // When a call or a change last came for it, or it was last seen to have a watcher or a session.
  // Time() has it sleep as soon as it can.
  std::atomic<Time> last_used;
  CallRate calls;
  WatcherRegistry watchers;
  Leases leases;
  // Whether the world's queue has a task that ends sessions and objects, one that calls
  // WakeReaders, or one that builds an index.
  std::atomic<bool> reap_queued = false;
  std::atomic<bool> sweep_queued = false;
  std::atomic<bool> build_queued = false;

  // The rest only inside a task.
  // By id, the outgoing transfers that calls are seeing through, for as long as those calls last.
  std::map<uint64_t, std::weak_ptr<void>> attended_transfers;
  uint64_t revision_unix_ms;     // when the revision was written, as TimeOfRevision says
  std::optional<v1::Past> past;  // for the headers of a copy that is read from history
  bool awake() const { return !asleep_; }
  // Reads the content from its world file, unless it is awake. After a failure it stays asleep.
  absl::Status Wake();
  // For a damaged world: takes the revision of a change or a load that it cannot apply.
  void Skip(const Record& record, uint64_t position);
  // These two only while it is awake.
  WorldInstance& instance() {
    Require(awake(), "the content of a sleeping world is used");
    return instance_;
  }
  World& world() { return instance().world(); }
  uint64_t revision() const { return instance_.world().revision(); }
  bool HasHistory(uint64_t history_id) const { return instance_.HasHistory(history_id); }
  const Ancestry& ancestry() const { return instance_.ancestry(); }
  uint64_t history_id() const { return ancestry().history_id; }
  // The last record that the state reflects. No read is answered until that is committed.
  uint64_t position() const { return position_; }
  void FillHeader(v1::Header& header) const;
  // A snapshot that is read from outside the world's tasks: each of its parts waits for a turn of
  // its own. It keeps the world alive.
  std::unique_ptr<Snapshot> BeginSnapshot(const Snapshot::Options& options);
  // The record that comes before the parts of such a snapshot, on disk or on the way to a replica.
  Record SnapshotRecord(uint64_t unix_ms);

  // Notes that the state now reflects the record at `position`, keeping what is needed to take it
  // back until it is stored.
  void Advance(uint64_t position, std::optional<Undo> undo);
  // The same, for a record that brings new content, or with null only a new ancestry.
  void Replace(uint64_t position, std::unique_ptr<World> world, const Ancestry& ancestry);
  // Runs `task` as a task of its own once the world has reached `revision`, or has another
  // history id, or at the first WakeReaders after `deadline`.
  void AwaitRevision(uint64_t revision, Time deadline, Task task);
  void WakeReaders(Time now);
  // Brings summary() and the pools' samples up to date.
  void Publish();

 private:
  struct Unconfirmed {
    uint64_t position;
    uint64_t position_before;
    Ancestry ancestry_before;
    std::optional<Undo> undo;
    std::unique_ptr<World> replaced;
  };
  struct Waiter {
    uint64_t revision;
    uint64_t history_id;
    Time deadline;
    Task task;
  };
  struct PoolGauge {
    std::string name;
    uint32_t max_objects = 0;
    Seqlock<PoolStats> stats;
    Seqlock<IndexSet::Totals> indexes;
    std::unique_ptr<Seqlock<json::Stats>> documents;  // for a json pool
  };

  Task AfterSyncWithJournal(Task task);
  void Note(Unconfirmed change);
  void SyncWithJournal();
  // It reads the list of gauges without the mutex, since only the world's own tasks change that.
  void PublishPools() ABSL_NO_THREAD_SAFETY_ANALYSIS;
  void SetTimed(bool timed);
  // Takes published_ into the totals, or with -1 out of them.
  void CountInTotals(int64_t sign);
  absl::Status ReadContent();
  void WakeWaiters(Time now);

  const uint64_t id_;
  const std::string name_;
  MovedHistory moved_history_;
  const Journal& journal_;
  const std::shared_ptr<WorldTotals> totals_;
  const std::shared_ptr<Strand> strand_;

  WorldInstance instance_;  // an empty world at the right revision, while it is asleep
  std::optional<WorldInfo> asleep_;
  std::atomic<bool> slow_to_wake_ = false;
  uint64_t position_;
  std::deque<Unconfirmed> unconfirmed_;
  std::vector<Waiter> waiters_;

  Summary published_;
  Seqlock<Summary> summary_;

  mutable Mutex gauges_mutex_;
  std::vector<std::unique_ptr<PoolGauge>> gauges_ ABSL_GUARDED_BY(gauges_mutex_);
};

// Applies a part of a world's content, an encoded v1::Change. `world` is null before the first.
absl::Status ApplyContent(const std::string& part, std::unique_ptr<World>& world);

}  // namespace slotstore::internal
