#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <set>
#include <string>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/balancing/group_chooser.h"
#include "slotstore/server/engine/engine.h"
#include "slotstore/server/etcd/metadata.h"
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

  Placement(Engine& engine, ClusterMetadata& metadata);

  bool InTransit(std::string_view world) const override;
  void Locate(std::string world, Done done) override;
  void Place(std::string world, Done done) override;
  void Refer(std::string group, Done done) override;
  void Release(std::string world, Done done) override;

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
  // Marks the name as vacant if etcd places it here, and this group surely has no such world.
  absl::Status Vacate(const std::string& world);
  // The group with the most room. UNAVAILABLE if none takes worlds.
  absl::StatusOr<std::string> ChooseGroup();
  // Runs work that waits for etcd, or refuses it if it has had to queue for long.
  void Ask(Done done, absl::AnyInvocable<void(Done)> work);

 private:
  using Clock = std::chrono::steady_clock;

  void Fence(const std::string& world);
  absl::Status Find(const std::string& world);
  absl::Status CheckAllRecorded();
  absl::Status ReferTo(const std::string& group);
  absl::StatusOr<std::string> GroupForNewWorld(const Stored<WorldEntry>& placed);
  // These two need the name's claim mutex.
  absl::Status Assign(const std::string& world);
  absl::Status VacateClaimed(const std::string& world);
  absl::Status CommitVacant(Txn txn, const std::string& world, const std::string& group);
  Mutex& ClaimMutexOf(std::string_view world);
  absl::Status ResolveMove(const std::string& world);
  absl::Status DropCopy(const std::string& world);
  void FenceForgottenOrphans();
  void Reconcile();

  Engine& engine_;
  ClusterMetadata& metadata_;
  const std::string group_;
  std::atomic<int64_t> leader_revision_ = -1;

  mutable Mutex mutex_;
  std::set<std::string, std::less<>> fenced_ ABSL_GUARDED_BY(mutex_);
  std::atomic<bool> any_fenced_ = false;
  std::atomic<uint64_t> fences_lifted_ = 0;
  std::set<std::string> held_ ABSL_GUARDED_BY(mutex_);  // by a Transit
  GroupChooser chooser_;

  // Held from finding that a world is this group's until it exists, and the reverse. Names share
  // them by their hashes.
  struct ClaimMutex {
    Mutex mutex{LockRank::kJob};
  };
  std::array<ClaimMutex, 256> claims_;

  // The reconciler's: the orphan keys at its last check, with their revisions.
  std::map<std::string, int64_t> orphans_seen_;
  Clock::time_point next_orphan_check_;

  ThreadPool askers_{32};
  ThreadPool reconciler_{1};
};

}  // namespace slotstore::internal
