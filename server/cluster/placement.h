#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <set>
#include <string>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/cluster/metadata.h"
#include "slotstore/server/engine/engine.h"
#include "slotstore/server/role/locator.h"
#include "slotstore/server/runtime/thread_pool.h"

namespace slotstore::internal {

// Which worlds this server's group may serve. etcd names one group for each world. Any other that
// may hold a copy has an orphan key for it, from before the copy exists until it is dropped, and
// its primary fences the world for as long. Thread-safe.
class Placement final : public Locator {
 public:
  // A move's hold on a world's name at one of its two ends.
  class Transit {
   public:
    Transit(Placement& placement, std::string world)
        : placement_(placement), world_(std::move(world)) {}
    Transit(const Transit&) = delete;
    // Does what etcd says about a fenced world, now or when it can. No write of the holder's that
    // would give the world to another group may still be under way.
    ~Transit();

    void Fence() { placement_.Fence(world_); }

   private:
    Placement& placement_;
    const std::string world_;
  };

  // The key of a dropped world is deleted after one to two times `sweep_interval`.
  Placement(Engine& engine, ClusterMetadata& metadata, std::chrono::milliseconds sweep_interval);

  bool InTransit(std::string_view world) const override;
  void Locate(std::string world, Done done) override;
  void Place(std::string world, Done done) override;
  void Refer(std::string group, Done done) override;

  // Before the engine leads, with a view that shows this server as the primary.
  void Lead(const GroupView& view);
  // It does nothing once this server's epoch is over.
  Txn AsPrimary() const;
  // Before leading with data that etcd may not know of. A world that another group has is an error,
  // or with `discard` becomes an orphan.
  absl::Status Adopt(bool discard);
  // Whether `world` is this group's, having made it so if it was nobody's.
  absl::StatusOr<bool> Claim(const std::string& world);
  // UNAVAILABLE if the world is in a move already.
  absl::StatusOr<std::unique_ptr<Transit>> BeginTransit(const std::string& world);
  // Runs work that waits for etcd, or refuses it if it has had to queue for long.
  void Ask(Done done, absl::AnyInvocable<void(Done)> work);

 private:
  using Clock = std::chrono::steady_clock;

  void Fence(const std::string& world);
  absl::Status Find(const std::string& world);
  absl::Status CheckAllRecorded();
  absl::Status ReferTo(const std::string& group);
  absl::StatusOr<std::string> ChooseGroup();
  absl::Status Assign(const std::string& world);
  absl::Status ResolveMove(const std::string& world);
  absl::Status DropCopy(const std::string& world);
  absl::Status Sweep();
  void Reconcile();

  Engine& engine_;
  ClusterMetadata& metadata_;
  const std::string group_;
  const std::chrono::milliseconds sweep_interval_;
  std::atomic<int64_t> leader_revision_ = -1;

  mutable Mutex mutex_;
  std::set<std::string, std::less<>> fenced_ ABSL_GUARDED_BY(mutex_);
  std::atomic<bool> any_fenced_ = false;
  std::atomic<uint64_t> fences_lifted_ = 0;
  std::set<std::string> held_ ABSL_GUARDED_BY(mutex_);  // by a Transit
  // By group: the count of worlds that it had reported, and how many were sent its way since.
  std::map<std::string, std::pair<uint64_t, uint64_t>> placed_ ABSL_GUARDED_BY(mutex_);

  // From finding that a world is this group's until it exists, and the reverse.
  Mutex claims_mutex_{LockRank::kJob};
  std::map<std::string, int64_t> unused_keys_;  // at the last sweep, with their revisions
  Clock::time_point next_sweep_ = Clock::now() + sweep_interval_;

  ThreadPool askers_{4};
  ThreadPool reconciler_{1};
};

}  // namespace slotstore::internal
