#include "slotstore/server/replication/replica_session.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/server/replication/protocol_version.h"

namespace slotstore::internal {

FollowRequest ReplicaSession::Hello() const {
  FollowRequest hello;
  const std::shared_ptr<State> state = engine_.state();
  if (state->HoldsData() || !state->epoch_history().group().empty()) {
    *hello.mutable_epoch() = state->epoch_history().epochs().back();
    hello.set_position(engine_.journal().last());
  }
  hello.set_protocol_version(kProtocolVersion);
  hello.set_name(engine_.options().name);
  hello.set_durable(engine_.log_writer().data() != nullptr &&
                    engine_.options().durability == Durability::kSync);
  hello.set_wants_snapshot(wants_snapshot_);
  older_history_.Ask(hello);
  return hello;
}

absl::Status ReplicaSession::Take(FollowResponse response) {
  if (!resync_ && (response.records().empty() || !response.records(0).has_snapshot_start()))
    SLOTSTORE_RETURN_IF_ERROR(engine_.transitions().MarkAccepted());
  for (Record& record : *response.mutable_records())
    SLOTSTORE_RETURN_IF_ERROR(Take(std::move(record)));
  if (response.has_older_history()) older_history_.Take(response.older_history());
  // During a resync our own positions may belong to a log that the primary does not share.
  if (resync_) return absl::OkStatus();
  // A replica that could not apply a change must not go on counting as the standby.
  SLOTSTORE_RETURN_IF_ERROR(engine_.journal().failure());
  if (!wants_snapshot_ && engine_.state()->HasOwnDamage())
    return Error(Reason::kUnavailable, "a world is damaged here, so this replica needs a resync");
  const uint64_t position = engine_.journal().last();
  if (position >= response.primary_position()) engine_.role().NoteCaughtUp();
  engine_.journal().When(Horizon::kStored, position,
                         [acknowledge = acknowledge_, position](const absl::Status& status) {
                           if (status.ok()) acknowledge(position);
                         });
  return absl::OkStatus();
}

absl::Status ReplicaSession::Take(Record record) {
  if (record.has_snapshot_start()) resync_.emplace(engine_);
  if (!resync_) return ApplyFromPrimary(engine_, std::move(record));
  SLOTSTORE_RETURN_IF_ERROR(resync_->Take(record));
  if (!record.has_snapshot_end()) return absl::OkStatus();
  resync_.reset();
  wants_snapshot_ = false;
  return absl::OkStatus();
}

}  // namespace slotstore::internal
