#pragma once

#include <atomic>
#include <chrono>
#include <memory>
#include <string>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/cluster/peer_channels.h"
#include "slotstore/server/cluster/placement.h"
#include "slotstore/server/cluster/standby_selector.h"
#include "slotstore/server/cluster/succession.h"
#include "slotstore/server/etcd/lease.h"
#include "slotstore/server/etcd/metadata.h"
#include "slotstore/server/follower/follower.h"
#include "slotstore/server/runtime/thread_pool.h"
#include "slotstore/v1/admin.pb.h"

namespace slotstore::internal {

// One server's part in its group: it holds a lease, and leads, follows or takes over as etcd says.
// It polls, since a missed watch event would go unnoticed, but seldom while the stream between the
// primary and its replicas shows that all is well. Thread-safe.
class Member {
 public:
  // Returns after a first attempt to join.
  Member(MemberEntry self, std::chrono::seconds lease_ttl, Engine& engine, Follower& follower,
         ClusterMetadata& metadata, Placement& placement, PeerChannels& peers);

  bool standby() const { return standby_; }
  // What keeps it from playing its part.
  absl::Status problem() const;

  // For this group.
  void Switchover(const v1::SwitchoverRequest& request, v1::SwitchoverResponse& response,
                  Done done);
  // Takes over without being a holder, if there is no primary.
  void Promote(v1::PromoteResponse& response, Done done);
  // Leaves the group, so that another server can take over at once.
  void Leave();

 private:
  using Clock = std::chrono::steady_clock;

  void Tick();
  bool IsSteady() const;
  // Steps until nothing more is due at once, and notes the outcome.
  void Converge();
  // These return whether another step is due at once.
  absl::StatusOr<bool> Step();
  absl::StatusOr<bool> Register();
  absl::StatusOr<bool> AsPrimary();
  absl::StatusOr<bool> Campaign();
  absl::StatusOr<bool> TakeOver(bool forced);
  absl::Status RenewLease();
  absl::Status BeginLeading();
  void NoteData();
  // Writes self_ to etcd if it differs from what is there.
  absl::Status Report();
  absl::Status ReportWorlds();
  // As a replica: tells etcd whether it reaches the standby and not the primary.
  absl::Status ReportReach();
  // Gives up the leader key, once it has stopped serving.
  absl::Status Resign();
  void GiveWay(std::string_view why, std::chrono::milliseconds grace);
  void StepDown(std::string_view why, std::chrono::milliseconds grace = {});
  absl::Status HandOver(const v1::SwitchoverRequest& request);
  // Returns whether the worlds got new history ids.
  absl::StatusOr<bool> Force();
  template <typename Condition>
  bool ConvergeUntil(Clock::duration longest, Condition condition);

  MemberEntry self_;
  const std::chrono::seconds lease_ttl_;
  Engine& engine_;
  Follower& follower_;
  ClusterMetadata& metadata_;
  Placement& placement_;
  PeerChannels& peers_;
  const std::string group_;
  StandbySelector standby_selector_;
  ServingLimit serving_limit_{engine_, metadata_};
  SuccessorWait successor_wait_{self_.id(), lease_ttl_};

  std::unique_ptr<Lease> lease_;
  GroupView view_;
  Clock::time_point view_asked_;
  Clock::time_point epoch_seen_;  // when the view first had its present epoch
  Clock::time_point next_probe_;
  int64_t resigned_ = 0;  // the revision of a leader key that it no longer wants
  Clock::time_point abstain_until_;
  Clock::time_point next_report_;
  Clock::time_point holders_changed_;
  bool replaces_ = false;  // its last bid for the leader key was to succeed another server

  std::atomic<bool> standby_ = false;
  std::atomic<bool> leaving_ = false;
  mutable Mutex problem_mutex_;
  absl::Status problem_ ABSL_GUARDED_BY(problem_mutex_);
  ThreadPool executor_{1};  // the only thread that touches the rest
};

}  // namespace slotstore::internal
