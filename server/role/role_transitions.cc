#include "slotstore/server/role/role_transitions.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {

absl::Status RoleTransitions::Start(const DirectoryScan& recovered) {
  const EpochHistory history = catalog_.state()->epoch_history();
  const bool is_new = history.epochs().empty();
  const Epoch last = is_new ? Epoch() : history.epochs().back();
  const bool was_replica = recovered.mode.replica;
  const bool had_standby = !last.synchronous_replica().empty() || !last.group().empty();
  const bool crashed_lossy = !is_new && recovered.mode.lossy && !recovered.closed;

  if (!topology_.group.empty()) {
    if (!last.group().empty() && was_replica) role_.Enter(Role::Phase::kReplica);
    lost_writes_ = !is_new && last.group().empty() && (crashed_lossy || had_standby || was_replica);
    return absl::OkStatus();
  }
  if (!topology_.follow.empty()) {
    if (is_new) return log_writer_.RecordMode(/*replica=*/true);
    if (!was_replica)
      Log(LogLevel::kWarning,
          "the data directory was a primary's; --follow makes it a read-only replica");
    // A former primary may hold writes that its standby, now the primary, never got.
    return was_replica || !had_standby ? MarkAccepted() : absl::OkStatus();
  }
  if (was_replica && !is_new) {
    Log(LogLevel::kWarning,
        "the data directory was a replica's; starting without --follow promotes it");
    return Promote().status();
  }
  // A standby that is left behind still believes that it has everything. Should it be promoted,
  // its history and ours must not pass for the same.
  const bool leaves_standby =
      had_standby &&
      (!last.group().empty() || last.synchronous_replica() != topology_.synchronous_replica);
  return LeadAlone(/*promotion=*/false, leaves_standby || crashed_lossy);
}

absl::Status RoleTransitions::MarkAccepted() {
  if (role_.phase() != Role::Phase::kUnsynced) return absl::OkStatus();
  SLOTSTORE_RETURN_IF_ERROR(log_writer_.RecordMode(/*replica=*/true));
  replica_tracker_.Require(std::nullopt);
  role_.Enter(Role::Phase::kReplica);
  return absl::OkStatus();
}

absl::Status RoleTransitions::InstallSnapshot(std::shared_ptr<State> state, uint64_t position,
                                              PendingFile* file) {
  const std::shared_ptr<State> replaced = catalog_.state();
  SLOTSTORE_RETURN_IF_ERROR(catalog_.Replace(std::move(state), position, log_writer_.data(), [&] {
    SLOTSTORE_RETURN_IF_ERROR(journal_.failure());
    SLOTSTORE_RETURN_IF_ERROR(log_writer_.ReplaceAllWith(file));
    SLOTSTORE_RETURN_IF_ERROR(log_writer_.RecordMode(/*replica=*/true));
    if (role_.phase() == Role::Phase::kReplica) role_.Enter(Role::Phase::kUnsynced);
    return absl::OkStatus();
  }));
  replica_tracker_.Require(std::nullopt);
  lost_writes_ = false;
  role_.Enter(Role::Phase::kReplica);
  replaced->WakeAllReaders();
  return absl::OkStatus();
}

absl::StatusOr<bool> RoleTransitions::Promote() {
  const EpochHistory history = catalog_.state()->epoch_history();
  if (history.epochs().empty()) return role_.CheckReadable();
  const bool lossy =
      topology_.name.empty() || history.epochs().back().synchronous_replica() != topology_.name;
  SLOTSTORE_RETURN_IF_ERROR(LeadAlone(/*promotion=*/true, lossy));
  return lossy;
}

absl::Status RoleTransitions::LeadAlone(bool promotion, bool lossy) {
  if (!topology_.synchronous_replica.empty()) {
    replica_tracker_.Choose(topology_.synchronous_replica);
    replica_tracker_.Require(topology_.synchronous_replica);
  }
  const uint64_t term = catalog_.state()->epoch_history().term() + (promotion ? 1 : 0);
  SLOTSTORE_RETURN_IF_ERROR(BeginEpoch({.term = term, .lossy = lossy, .default_world = true}));
  role_.Enter(Role::Phase::kPrimary);
  return absl::OkStatus();
}

absl::Status RoleTransitions::Lead(const EpochOptions& options) {
  // What a replica holds is on its old primary's disk too, so reads need not wait for a standby.
  const bool confirmed =
      role_.phase() == Role::Phase::kReplica || catalog_.state()->epoch_history().group().empty();
  replica_tracker_.Choose("");
  replica_tracker_.Require(confirmed ? std::nullopt : std::optional<std::string>(""));
  SLOTSTORE_RETURN_IF_ERROR(BeginEpoch(
      {options.term, options.lossy || std::exchange(lost_writes_, false), options.default_world}));
  replica_tracker_.Require("");
  role_.NotePrimary("");
  role_.Enter(Role::Phase::kPrimary);
  return absl::OkStatus();
}

void RoleTransitions::StepDown(std::chrono::milliseconds grace) {
  if (!role_.primary()) return;
  role_.Enter(Role::Phase::kUnsynced);
  journal_.EndOwnAppends();
  // Every call that had got through is parked or answered after this.
  catalog_.state()->WakeAllReaders();
  journal_.AwaitCommit(journal_.last(), grace).IgnoreError();
  journal_.EndPrimaryEpoch();
  log_writer_.Flush();
}

bool RoleTransitions::Blank() const {
  const std::shared_ptr<State> state = catalog_.state();
  return journal_.last() == state->epoch_history().epochs().size() && state->world_count() == 0;
}

absl::Status RoleTransitions::BeginEpoch(const EpochOptions& options) {
  const std::shared_ptr<State> state = catalog_.state();
  const EpochHistory history = state->epoch_history();
  const bool first = history.epochs().empty();
  Record record;
  Epoch& epoch = *record.mutable_epoch();
  epoch.set_id(runtime_.NewId());
  epoch.set_store_id(first ? runtime_.NewId() : history.epochs().back().store_id());
  epoch.set_term(options.term);
  epoch.set_first_position(journal_.last() + 1);
  epoch.set_lossy(options.lossy);
  epoch.set_synchronous_replica(topology_.synchronous_replica);
  epoch.set_group(topology_.group);
  state->receipts().CarryClockOver(first ? Epoch() : history.epochs().back(), epoch);

  const absl::Status appended = catalog_.Transact([&](Catalog::Transaction& transaction) {
    // A first start that crashed may have logged epochs and nothing else.
    const bool with_default = options.default_world && Blank();
    SLOTSTORE_RETURN_IF_ERROR(transaction.Append(std::move(record)));
    return with_default ? transaction.Append(NewWorldRecord(kDefaultWorld, runtime_.NewId()))
                        : absl::OkStatus();
  });
  state->AwaitWorlds();
  SLOTSTORE_RETURN_IF_ERROR(appended);
  if (options.lossy) {
    Log(LogLevel::kWarning,
        "every world has a new history id, after a lossy crash or promotion, or a change of "
        "--sync-replica or --group");
  }
  // The epoch is synced before the mode is, so that no crash can lose both the epoch and the reason
  // for it.
  return log_writer_.RecordMode(/*replica=*/false);
}

}  // namespace slotstore::internal
