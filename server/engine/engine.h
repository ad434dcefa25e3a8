#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <thread>

#include <absl/status/statusor.h>

#include "slotstore/core/contract/limits.h"
#include "slotstore/server/worlds/change_cache.h"
#include "slotstore/server/log/journal.h"
#include "slotstore/server/role/locator.h"
#include "slotstore/server/log/log_writer.h"
#include "slotstore/server/log/replica_tracker.h"
#include "slotstore/server/worlds/state.h"
#include "slotstore/server/worlds/world_queues.h"
#include "slotstore/server/metrics/metrics.h"
#include "slotstore/server/storage/data_directory.h"
#include "slotstore/core/threads/mutex.h"

namespace slotstore::internal {

struct EngineOptions {
  Durability durability = Durability::kSync;
  // Absent is 8 MiB once the server has had a watcher or a replica, and 256 KiB until then.
  std::optional<size_t> history_bytes;
  size_t max_memory_bytes = 0;  // 0 is no limit
  // The least log between two snapshots, and how much older log is kept for those who fall behind.
  size_t log_bytes = 16 * limits::kMiB;
  std::string follow;               // the primary's address, on a replica
  std::string name;                 // this server's, as a replica
  std::string synchronous_replica;  // whom this server waits for, as a primary
  // In a group the engine starts as a replica of nobody, and is told when to lead.
  std::string group;
};

// A server without its network: the state, the journal and the disk, kept in step through
// recovery, replication and promotion. Thread-safe.
class Engine {
 public:
  // Recovers what `directory` holds, or with null keeps everything in memory only. A directory
  // that is damaged is left as it is.
  static absl::StatusOr<std::unique_ptr<Engine>> Open(EngineOptions options, Directory* directory,
                                                      Metrics& metrics, Runtime& runtime);
  ~Engine();

  // Without the thread, records are stored only by FlushLog.
  void StartLogThread();
  void FlushLog();
  // Stores what was accepted, refuses the rest, and answers every parked call.
  void Stop();
  // After Stop: marks the log as complete.
  absl::Status Close();

  const EngineOptions& options() const { return options_; }
  Metrics& metrics() const { return metrics_; }
  Runtime& runtime() const { return runtime_; }
  LeaseClock& lease_clock() { return lease_clock_; }
  WorldQueues& queues() { return queues_; }
  WorldHost host() const { return {runtime_, journal_, lease_clock_}; }
  Journal& journal() { return journal_; }
  // A watcher or a replica has come, and may want to resume later.
  void ExpectResumptions();
  ChangeCache& frames() { return change_cache_; }
  DataDirectory* data() const { return data_.get(); }
  // A replica's is replaced by a full resync.
  std::shared_ptr<State> state() const;
  bool primary() const { return primary_; }
  bool stopping() const { return stopping_; }
  ReplicaTracker& replica_tracker() { return replica_tracker_; }
  // Whom a replica follows. Empty while its group has no primary.
  std::string primary_address() const;
  // NOT_PRIMARY on a replica; UNAVAILABLE if it knows no primary, or on one whose lease is in
  // doubt.
  absl::Status CheckPrimary() const;
  // Fails on a replica that has nothing to show, and in a group on any unless `allow_replica`.
  absl::Status CheckReadable(bool allow_replica = true) const;
  absl::Status CheckWritable() const;
  // How far a world's last record must have come before the world is shown. A replica's records
  // are its primary's too, so it need not wait until its other worlds have applied theirs.
  Horizon read_horizon() const {
    return journal_.primary_epoch() == 0 && readable_ ? Horizon::kStored : Horizon::kCommitted;
  }
  // What health checks report: it can serve reads, and its log has not failed.
  bool Healthy() const { return !stopping_ && !journal_.failed() && CheckReadable().ok(); }
  // UNAVAILABLE on a primary whose standby is away.
  absl::Status CheckStandby() const;

  // Null outside a cluster. It is set before the engine first leads, and outlives all calls.
  Locator* locator() const { return locator_; }
  void SetLocator(Locator* locator) { locator_ = locator; }
  bool InTransit(std::string_view world) const {
    return locator_ != nullptr && primary_ && locator_->InTransit(world);
  }

  // Whoever holds this sees the same worlds and epochs in the state as in the journal.
  std::mutex& catalog_mutex() { return catalog_mutex_; }
  // LIMIT_EXCEEDED unless another world of this size fits.
  absl::Status CheckRoomForWorld(size_t memory_bytes);
  // With catalog_mutex held: logs and applies a record that creates or drops a world.
  absl::Status AppendToCatalog(Record record);
  // From inside one of the world's tasks.
  absl::Status DropWorld(HostedWorld& world, std::optional<Receipt> receipt);

  // A replica's side, from one thread. After an error other than UNAVAILABLE it cannot go on.
  // A change is logged at once, and applied by its world in turn, ahead of every later call.
  absl::Status ApplyFromPrimary(Record record);
  // Waits for the changes that worlds have yet to apply.
  void FinishApplying();
  // When the replica last had every record that its primary could send.
  void NoteCaughtUp() { caught_up_at_ = runtime_.Now(); }
  Time caught_up_at() const { return caught_up_at_; }
  // The primary has accepted this replica's log as a prefix of its own.
  absl::Status MarkAccepted();
  // Swaps in a state built from the primary's snapshot; `file` holds the same, or is null.
  absl::Status Replace(std::shared_ptr<State> state, uint64_t position, SnapshotFile* file);
  // Once nothing follows any more. Returns whether the worlds got new history ids.
  absl::StatusOr<bool> Promote();

  // A group member's side, from one thread.
  struct EpochOptions {
    uint64_t term = 0;
    bool lossy = false;          // shown writes may be missing here
    bool default_world = false;  // creates it, if the log is blank
  };
  // Once nothing follows any more. New records are held back until the roster is told otherwise.
  absl::Status Lead(const EpochOptions& epoch);
  // Takes no more writes, gives the standby `grace` to confirm those under way, and fails the rest.
  // The data is not shown again until a primary has accepted or replaced it.
  void StepDown(std::chrono::milliseconds grace);
  void NotePrimary(const std::string& address);
  // From any thread: after this, a primary answers nothing.
  void ServeUntil(Time end) { serve_until_ = end; }
  // Whether nothing but epochs was ever logged.
  bool Blank() const;

  // Keeps a finished snapshot of `state`, unless that state has been replaced meanwhile.
  absl::Status KeepSnapshot(const State& state, SnapshotFile& file);

 private:
  Engine(EngineOptions options, Metrics& metrics, Runtime& runtime);
  absl::StatusOr<DirectoryScan> Recover(Directory& directory);
  absl::Status BeginEpoch(const EpochOptions& epoch);
  absl::Status LeadAlone(bool promotion, bool lossy);
  bool PromotionIsLossy() const;
  absl::Status RecordMode(bool replica);
  absl::Status QueueChangeFromPrimary(Record record);

  const EngineOptions options_;
  Metrics& metrics_;
  Runtime& runtime_;
  LeaseClock lease_clock_;
  WorldQueues queues_{runtime_};
  std::unique_ptr<DataDirectory> data_;
  Journal journal_;
  ReplicaTracker replica_tracker_{journal_};
  ChangeCache change_cache_{metrics_, runtime_};
  std::unique_ptr<LogWriter> writer_;

  mutable Mutex state_mutex_;
  std::shared_ptr<State> state_;
  std::string primary_address_ = options_.follow;
  Locator* locator_ = nullptr;
  std::atomic<Time> serve_until_;
  std::atomic<Time> caught_up_at_;
  bool lost_writes_ = false;  // as far as recovery could tell, before the server was in a group
  Mutex catalog_mutex_;
  Mutex replace_mutex_;
  std::atomic<bool> primary_ = false;
  std::atomic<bool> readable_ = false;
  std::atomic<bool> stopping_ = false;
  std::jthread log_thread_;
};

Record NewWorldRecord(std::string_view name, uint64_t history_id);

}  // namespace slotstore::internal
