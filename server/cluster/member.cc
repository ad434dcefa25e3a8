#include "slotstore/server/cluster/member.h"

#include <future>
#include <thread>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/server/replication/replica_feed.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {
namespace {

constexpr auto kPollInterval = std::chrono::milliseconds(100);
constexpr auto kSteadyPollInterval = std::chrono::milliseconds(500);
// A stream on which the last message is older than this is not taken to show that all is well.
constexpr auto kFreshMessage = kReplicaHeartbeat * 3 / 2;
// A replica that has not heard from its primary for so long tries to reach the standby.
constexpr auto kCutOffSilence = 3 * kReplicaHeartbeat;
constexpr auto kProbeInterval = std::chrono::seconds(1);
constexpr auto kProbePatience = std::chrono::milliseconds(500);
// While a group is between primaries or standbys.
constexpr auto kQuickPollInterval = std::chrono::milliseconds(20);
constexpr auto kQuickPollTime = std::chrono::seconds(2);
constexpr auto kClusterViewAge = std::chrono::seconds(2);
constexpr auto kReportInterval = std::chrono::milliseconds(450);
constexpr uint64_t kUnreportedBytes = 64 * limits::kKiB;
constexpr auto kHandOverGrace = std::chrono::seconds(1);
constexpr auto kSwitchoverPatience = std::chrono::seconds(4);
constexpr int kMostSteps = 8;

void RunOn(ThreadPool& executor, Task task) {
  std::promise<void> ran;
  executor.Post([&] {
    task();
    ran.set_value();
  });
  ran.get_future().wait();
}

}  // namespace

Member::Member(MemberEntry self, std::chrono::seconds lease_ttl, Engine& engine, Follower& follower,
               ClusterMetadata& metadata, Placement& placement, PeerChannels& peers)
    : self_(std::move(self)),
      lease_ttl_(lease_ttl),
      engine_(engine),
      follower_(follower),
      metadata_(metadata),
      placement_(placement),
      peers_(peers),
      group_(engine.options().group),
      standby_selector_(engine, metadata, self_.goes_on_alone()) {
  RunOn(executor_, [this] { Tick(); });
}

absl::Status Member::problem() const {
  const MutexLock lock(problem_mutex_);
  return problem_;
}

void Member::Tick() {
  if (leaving_) return;
  const int64_t before = view_.holders.modified;
  if (engine_.role().primary()) serving_limit_.NoteReplicas(view_);
  if (!IsSteady() || Clock::now() - view_asked_ >= kSteadyPollInterval) {
    Converge();
    if (problem().ok()) metadata_.ReadGroupsSparingly(kClusterViewAge).IgnoreError();
  }
  if (view_.holders.modified != before) holders_changed_ = Clock::now();
  const bool quick =
      !view_.holders->has_standby() && Clock::now() - holders_changed_ < kQuickPollTime;
  executor_.PostAt(Clock::now() + (quick ? kQuickPollInterval : kPollInterval), [this] { Tick(); });
}

bool Member::IsSteady() const {
  if (!problem().ok() || !lease_ || lease_->ended() || !lease_->sure() || !view_.leader ||
      engine_.journal().failed())
    return false;
  const Clock::time_point fresh = Clock::now() - kFreshMessage;
  if (!engine_.role().primary()) {
    return view_.holders->has_standby() && follower_.progress().connected &&
           follower_.last_heard() > fresh;
  }
  const auto replicas = engine_.replica_tracker().replicas();
  if (replicas.empty() && view_.members.size() == 1 && !view_.holders->has_standby()) return true;
  const auto standby = replicas.find(view_.holders->standby().id());
  return standby != replicas.end() && standby->second.heard > fresh &&
         standby_selector_.has_sound_standby() && !serving_limit_.RunsShort(view_);
}

void Member::Converge() {
  absl::StatusOr<bool> again = true;
  for (int step = 0; step < kMostSteps && again.ok() && *again; ++step) again = Step();
  const MutexLock lock(problem_mutex_);
  // The text of etcd's failures varies from try to try.
  const bool same = ReasonOf(again.status()) == ReasonOf(problem_) &&
                    ErrorText(again.status()).substr(0, 7) == ErrorText(problem_).substr(0, 7);
  problem_ = again.status();
  if (!same && !again.ok()) Log(LogLevel::kWarning, "{}", ErrorText(problem_));
}

absl::Status Member::RenewLease() {
  const bool lives = lease_ && !lease_->ended();
  if (!lives || !lease_->sure()) StepDown("its lease could not be renewed");
  if (lives) return absl::OkStatus();
  lease_.reset();
  standby_ = false;
  SLOTSTORE_RETURN_IF_ERROR(metadata_.CheckVersion());
  SLOTSTORE_ASSIGN_OR_RETURN(
      lease_, Lease::Grant(metadata_.etcd(), lease_ttl_, metadata_.MemberKey(group_, self_.id()),
                           [this](Clock::time_point end) { engine_.role().ServeUntil(end); }));
  return absl::OkStatus();
}

absl::StatusOr<bool> Member::Step() {
  SLOTSTORE_RETURN_IF_ERROR(RenewLease());
  const Clock::time_point asked = Clock::now();
  const uint64_t epoch_before = view_.epoch();
  SLOTSTORE_ASSIGN_OR_RETURN(view_, metadata_.ReadGroup(group_));
  view_asked_ = asked;
  if (view_.epoch() != epoch_before) epoch_seen_ = asked;
  successor_wait_.NoteView(view_);
  const bool leads = view_.leader && view_.leader.lease == lease_->id();
  standby_ = !leads && view_.holders->standby().id() == self_.id();
  if (!leads || view_.epoch() != engine_.state()->epoch_history().term())
    StepDown("etcd no longer names it");
  const bool led_by_other = view_.leader && view_.leader->id() != self_.id();
  engine_.role().NotePrimary(led_by_other ? view_.leader->address() : "");
  const auto registered = view_.members.find(self_.id());
  if (registered == view_.members.end()) return Register();
  if (registered->second.lease != lease_->id()) {
    return Error(
        Reason::kUnavailable, "waiting for the lease of this data directory's last server, ",
        registered->second->address(), ", to end; if that still runs, the directory is a copy");
  }
  if (leads) return AsPrimary();
  if (!led_by_other) return Campaign();
  abstain_until_ = {};
  follower_.Follow({view_.leader->address(), self_.id(), view_.epoch()});
  SLOTSTORE_RETURN_IF_ERROR(ReportReach());
  return false;
}

absl::Status Member::ReportReach() {
  const Clock::time_point now = Clock::now();
  const auto standby = view_.members.find(view_.holders->standby().id());
  const bool cut_off = !standby_ && standby != view_.members.end() &&
                       now - std::max(follower_.last_heard(), epoch_seen_) > kCutOffSilence;
  if (cut_off && now < next_probe_) return absl::OkStatus();
  if (cut_off) next_probe_ = now + kProbeInterval;
  const bool reached = cut_off && peers_.Describe(standby->second->address(), kProbePatience).ok();
  self_.set_cut_off_in_epoch(reached ? view_.epoch() : 0);
  self_.set_reaches_standby(reached ? standby->first : "");
  const MemberEntry& reported = view_.members.at(self_.id()).entry;
  const bool same = reported.cut_off_in_epoch() == self_.cut_off_in_epoch() &&
                    reported.reaches_standby() == self_.reaches_standby();
  return same ? absl::OkStatus() : Report();
}

absl::StatusOr<bool> Member::Register() {
  for (const auto& [id, member] : view_.members) {
    if (member->name() == self_.name() && member->address() != self_.address())
      Log(LogLevel::kWarning, "the server at {} is named {} too", member->address(),
          Quote(self_.name()));
  }
  NoteData();
  const std::string key = metadata_.MemberKey(group_, self_.id());
  SLOTSTORE_RETURN_IF_ERROR(
      metadata_.etcd()
          .Commit(Txn().IfCreatedAt(key, 0).Put(key, ClusterMetadata::Json(self_), lease_->id()))
          .status());
  return true;
}

void Member::NoteData() {
  const EpochHistory epoch_history = engine_.state()->epoch_history();
  const bool ours = epoch_history.group() == group_;
  self_.set_worlds(engine_.state()->world_count());
  self_.set_epoch(ours ? epoch_history.term() : 0);
  self_.set_position(ours ? engine_.journal().last() : 0);
}

absl::Status Member::Report() {
  const std::string entry = ClusterMetadata::Json(self_);
  if (entry == ClusterMetadata::Json(view_.members.at(self_.id()).entry)) return absl::OkStatus();
  return metadata_.etcd()
      .Commit(Txn().Put(metadata_.MemberKey(group_, self_.id()), entry, lease_->id()))
      .status();
}

absl::StatusOr<bool> Member::Campaign() {
  follower_.Stop();
  SLOTSTORE_RETURN_IF_ERROR(engine_.journal().failure());
  if (view_.leader || Clock::now() < abstain_until_) return false;
  const bool was_member = engine_.state()->epoch_history().group() == group_;
  const uint64_t needed = view_.holders->position();
  const bool holds_all = view_.Holds(self_.id()) &&
                         (needed == 0 || (was_member && engine_.journal().last() >= needed));
  if (view_.holders ? holds_all : !was_member && view_.unrecorded_worlds() == 0)
    return successor_wait_.IsOver(view_, follower_.last_heard()) ? TakeOver(/*forced=*/false)
                                                                 : false;
  // So that a promotion by hand can tell who has the most.
  NoteData();
  SLOTSTORE_RETURN_IF_ERROR(Report());
  if (!view_.holders) {
    return Error(Reason::kUnavailable, "etcd has no record of group ", group_, " under ",
                 Quote(metadata_.prefix()),
                 "; if --etcd and --etcd-prefix are right, run slotctl promote on the server with "
                 "the highest position");
  }
  const HoldersEntry& holders = view_.holders.entry;
  return Error(
      Reason::kUnavailable, "group ", group_, " has no primary, and only the data directory of ",
      Quote(holders.primary().name()),
      holders.has_standby() ? " or " + Quote(holders.standby().name()) : "",
      " can take over without losing writes; if that is gone for good, see slotctl promote");
}

absl::StatusOr<bool> Member::TakeOver(bool forced) {
  const EpochHistory epoch_history = engine_.state()->epoch_history();
  // An etcd that has forgotten the group cannot tell a stale copy of a world from the only true
  // one.
  if (forced || epoch_history.group() != group_)
    SLOTSTORE_RETURN_IF_ERROR(placement_.Adopt(forced && view_.holders));
  LeaderEntry leader;
  leader.set_id(self_.id());
  leader.set_address(self_.address());
  leader.set_epoch_offset(epoch_history.term() -
                          std::min<uint64_t>(epoch_history.term(), view_.revision));
  HoldersEntry holders;
  holders.mutable_primary()->set_id(self_.id());
  holders.mutable_primary()->set_name(self_.name());
  holders.set_position(epoch_history.group() == group_ ? engine_.journal().last() : 0);
  holders.set_lease_ms(lease_->ttl().count());
  // It is in etcd, so that a crash between winning and logging the epoch cannot hide the loss.
  holders.set_lossy(forced || view_.holders->lossy());
  replaces_ = view_.holders && view_.holders->primary().id() != self_.id();
  const std::string leader_key = metadata_.LeaderKey(group_);
  const std::string holders_key = metadata_.HoldersKey(group_);
  SLOTSTORE_RETURN_IF_ERROR(
      metadata_.etcd()
          .Commit(Txn()
                      .IfCreatedAt(leader_key, 0)
                      .IfModifiedAt(holders_key, view_.holders.modified)
                      .Put(leader_key, ClusterMetadata::Json(leader), lease_->id())
                      .Put(holders_key, ClusterMetadata::Json(holders)))
          .status());
  return true;
}

absl::StatusOr<bool> Member::AsPrimary() {
  if (engine_.journal().failed() &&
      (!engine_.role().primary() || view_.members.contains(view_.holders->standby().id()))) {
    StepDown("its disk has failed");
    resigned_ = view_.leader.created;
  }
  if (engine_.role().primary() && standby_selector_.IsCutOff(view_))
    GiveWay("it reaches none of its replicas, and they reach the standby", {});
  if (resigned_ == view_.leader.created) {
    SLOTSTORE_RETURN_IF_ERROR(Resign());
    return true;
  }
  serving_limit_.NoteView(view_, view_asked_);
  if (!engine_.role().primary()) {
    if (!lease_->sure()) return false;
    SLOTSTORE_RETURN_IF_ERROR(BeginLeading());
  }
  if (view_.holders->lossy()) {
    HoldersEntry holders = view_.holders.entry;
    holders.clear_lossy();
    SLOTSTORE_RETURN_IF_ERROR(metadata_.WriteHolders(view_, holders).status());
    return true;
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const bool again, standby_selector_.Step(view_));
  if (again) return true;
  if (serving_limit_.RunsShort(view_)) SLOTSTORE_RETURN_IF_ERROR(serving_limit_.Extend(view_));
  SLOTSTORE_RETURN_IF_ERROR(ReportWorlds());
  return false;
}

absl::Status Member::Resign() {
  HoldersEntry holders = view_.holders.entry;
  holders.set_released(true);
  return metadata_.WriteHolders(view_, holders, Txn().Delete(metadata_.LeaderKey(group_))).status();
}

void Member::GiveWay(std::string_view why, std::chrono::milliseconds grace) {
  StepDown(why, grace);
  resigned_ = view_.leader.created;
  abstain_until_ = Clock::now() + lease_->ttl();
}

absl::Status Member::BeginLeading() {
  follower_.Stop();
  placement_.Lead(view_);
  RoleTransitions::EpochOptions epoch{.term = view_.epoch(), .lossy = view_.holders->lossy()};
  if (engine_.transitions().Blank()) {
    SLOTSTORE_ASSIGN_OR_RETURN(epoch.default_world, placement_.Claim(std::string(kDefaultWorld)));
  }
  SLOTSTORE_RETURN_IF_ERROR(engine_.transitions().Lead(epoch));
  standby_selector_.Restart();
  if (std::exchange(replaces_, false)) engine_.metrics().failovers.Increment();
  Log(LogLevel::kInfo, "this server is the primary of group {}, in epoch {}", group_,
      view_.epoch());
  return absl::OkStatus();
}

// Only on a change, since etcd keeps every revision until it is compacted.
absl::Status Member::ReportWorlds() {
  if (Clock::now() < next_report_) return absl::OkStatus();
  const WorldTable::Counts counts = engine_.state()->worlds().counts();
  const MemberEntry& reported = view_.members.at(self_.id()).entry;
  const uint64_t drift = std::max(counts.data_bytes, reported.data_bytes()) -
                         std::min(counts.data_bytes, reported.data_bytes());
  const size_t max_memory = engine_.options().max_memory_bytes;
  // It counts as full from nine tenths on, and then until it is down to eight.
  const bool full = max_memory != 0 && engine_.catalog().sleeper().pinned_bytes() >
                                           max_memory / 10 * (reported.full() ? 8 : 9);
  if (counts.worlds == reported.worlds() && full == reported.full() &&
      drift <= reported.data_bytes() / 10 + kUnreportedBytes)
    return absl::OkStatus();
  next_report_ = Clock::now() + kReportInterval;
  self_.set_worlds(counts.worlds);
  self_.set_data_bytes(counts.data_bytes);
  self_.set_full(full);
  return Report();
}

void Member::StepDown(std::string_view why, std::chrono::milliseconds grace) {
  if (!engine_.role().primary()) return;
  engine_.transitions().StepDown(grace);
  Log(grace.count() > 0 ? LogLevel::kInfo : LogLevel::kWarning,
      "this server is no longer the primary: {}", why);
}

template <typename Condition>
bool Member::ConvergeUntil(Clock::duration longest, Condition condition) {
  for (const Clock::time_point end = Clock::now() + longest; !leaving_ && Clock::now() < end;
       std::this_thread::sleep_for(kQuickPollInterval)) {
    Converge();
    if (condition()) return true;
  }
  return false;
}

absl::Status Member::HandOver(const v1::SwitchoverRequest& request) {
  Converge();
  SLOTSTORE_RETURN_IF_ERROR(engine_.role().CheckPrimary());
  const uint64_t epoch = view_.epoch();
  if ((request.from_epoch() != 0 && epoch > request.from_epoch()) || request.to() == self_.name())
    return absl::OkStatus();
  std::string wanted;
  for (const auto& [id, member] : view_.members) {
    if (member->name() != request.to()) continue;
    if (!wanted.empty())
      return Error(Reason::kInvalidRequest, "two servers are named ", Quote(request.to()));
    wanted = id;
  }
  if (wanted.empty() && !request.to().empty())
    return Error(Reason::kNoStandby, "no running server of group ", group_, " is named ",
                 Quote(request.to()));

  standby_selector_.Prefer(wanted);
  const bool ready = ConvergeUntil(kSwitchoverPatience, [&] {
    return !engine_.role().primary() ||
           (standby_selector_.has_sound_standby() &&
            (wanted.empty() || wanted == view_.holders->standby().id()));
  });
  standby_selector_.Prefer("");
  SLOTSTORE_RETURN_IF_ERROR(engine_.role().CheckPrimary());
  if (!ready) {
    return Error(Reason::kNoStandby,
                 wanted.empty() ? "no other server of group " + group_ + " has"
                                : Quote(request.to()) + " has not",
                 " caught up",
                 engine_.replica_tracker().RefusedOutdatedLately(Clock::now())
                     ? "; a server of an older release cannot, until it is upgraded"
                     : "");
  }
  GiveWay("it is handing over", kHandOverGrace);
  const auto led_anew = [&] { return view_.epoch() > epoch; };
  ConvergeUntil(kSwitchoverPatience, [&] { return led_anew() && view_.holders->has_standby(); });
  if (led_anew() && !engine_.role().primary()) return absl::OkStatus();
  return Error(Reason::kNoStandby, "the standby did not take over");
}

void Member::Switchover(const v1::SwitchoverRequest& request, v1::SwitchoverResponse& response,
                        Done done) {
  executor_.Post([this, &request, &response, done = std::move(done)]() mutable {
    absl::Status status =
        leaving_ ? Error(Reason::kUnavailable, "the server is stopping") : HandOver(request);
    *response.mutable_group() = view_.Describe();
    done(std::move(status));
  });
}

absl::StatusOr<bool> Member::Force() {
  if (leaving_) return Error(Reason::kUnavailable, "the server is stopping");
  Converge();
  if (engine_.role().primary()) return false;
  if (view_.leader) {
    return Error(Reason::kInvalidRequest, "group ", group_, " has the primary ",
                 view_.leader->address(),
                 "; use cluster switchover, or if that is dead, wait for its lease to end");
  }
  NoteData();
  for (const auto& [id, member] : view_.members) {
    if (id != self_.id() && view_.Holds(id)) {
      return Error(
          Reason::kInvalidRequest, Quote(member->name()),
          " is running and can take over without losing writes; stop it to promote another");
    }
    if (id != self_.id() && std::pair(member->epoch(), member->position()) >
                                std::pair(self_.epoch(), self_.position())) {
      return Error(Reason::kInvalidRequest, Quote(member->name()), " at ", member->address(),
                   " has writes that this server lacks; promote that one, or stop it first");
    }
  }
  const auto registered = view_.members.find(self_.id());
  if (!lease_ || registered == view_.members.end() || registered->second.lease != lease_->id()) {
    return Error(Reason::kUnavailable, "this server has yet to join its group");
  }
  SLOTSTORE_RETURN_IF_ERROR(TakeOver(/*forced=*/true).status());
  Converge();
  SLOTSTORE_RETURN_IF_ERROR(engine_.role().CheckPrimary());
  return true;
}

void Member::Promote(v1::PromoteResponse& response, Done done) {
  executor_.Post([this, &response, done = std::move(done)]() mutable {
    const absl::StatusOr<bool> history_changed = Force();
    response.set_history_changed(history_changed.value_or(false));
    done(history_changed.status());
  });
}

void Member::Leave() {
  leaving_ = true;
  RunOn(executor_, [this] {
    StepDown("it is stopping",
             view_.holders->has_standby() ? kHandOverGrace : std::chrono::milliseconds(1));
    follower_.Stop();
    if (!lease_) return;
    // Without this, the standby would have to wait out the lease.
    if (view_.leader.lease == lease_->id() && lease_->sure()) {
      view_ = metadata_.ReadGroup(group_).value_or(GroupView());
      if (view_.leader.lease == lease_->id()) Resign().IgnoreError();
    }
    const int64_t id = std::exchange(lease_, nullptr)->id();
    metadata_.etcd().Revoke(id).IgnoreError();  // it ends by itself too
  });
}

}  // namespace slotstore::internal
