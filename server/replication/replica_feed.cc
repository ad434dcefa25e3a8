#include "slotstore/server/replication/replica_feed.h"

#include <spdlog/spdlog.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {

ReplicaFeed::ReplicaFeed(Engine& engine, FollowRequest hello, std::function<void()> wake,
                         const Caller& caller)
    : engine_(engine), caller_(caller), hello_(std::move(hello)), wake_(std::move(wake)) {}

ReplicaFeed::~ReplicaFeed() {
  if (state_) engine_.metrics().replicas.Decrement();
  if (synchronous_) --engine_.standby_connections;
}

absl::StatusOr<std::optional<std::string>> ReplicaFeed::Next() {
  SLOTSTORE_RETURN_IF_ERROR(caller_.CheckReplica());
  const bool first = !state_;
  if (first) SLOTSTORE_RETURN_IF_ERROR(Admit());
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<RecordPtr> records, NextRecords());
  // The first message tells the replica at once that it was admitted.
  if (records.empty() && !first) return std::nullopt;
  FollowResponse response;
  for (const RecordPtr& record : records) *response.add_records() = *record;
  response.set_primary_position(engine_.journal().reached(horizon_));
  return response.SerializeAsString();
}

std::string ReplicaFeed::Heartbeat() {
  FollowResponse response;
  response.set_primary_position(engine_.journal().reached(horizon_));
  return response.SerializeAsString();
}

void ReplicaFeed::Acknowledge(uint64_t stored_position) {
  if (synchronous_) engine_.journal().Acknowledge(hello_.name(), stored_position);
}

absl::Status ReplicaFeed::Admit() {
  SLOTSTORE_RETURN_IF_ERROR(engine_.CheckReadable());
  Journal& journal = engine_.journal();
  const std::shared_ptr<State> state = engine_.state();
  const Lineage lineage = state->lineage();
  const std::string& awaited = engine_.options().synchronous_replica;
  if (engine_.primary() && !awaited.empty()) {
    if (hello_.name() == awaited && !hello_.durable()) {
      return Error(Reason::kCannotFollow, "the synchronous replica ", Quote(awaited),
                   " needs --data-dir and --durability sync");
    }
    if (hello_.name() == awaited) horizon_ = Horizon::kStored;
    if (journal.reached(horizon_) < lineage.epochs().back().first_position()) {
      return Error(Reason::kUnavailable, "the primary is waiting for its synchronous replica");
    }
  }

  auto verdict = Lineage::Verdict::kReplace;
  if (hello_.has_epoch()) {
    SLOTSTORE_ASSIGN_OR_RETURN(verdict,
                               lineage.Judge(hello_.epoch(), hello_.position(), journal.last()));
  }
  if (verdict == Lineage::Verdict::kResume) {
    cursor_ = std::make_unique<Cursor>(
        journal, Cursor::Options{
                     .horizon = horizon_, .from_position = hello_.position() + 1, .wake = wake_});
  } else {
    image_ = std::make_unique<Image>(engine_, horizon_, wake_);
  }
  state_ = state;
  synchronous_ = horizon_ == Horizon::kStored;
  if (synchronous_) ++engine_.standby_connections;
  engine_.ExpectResumptions();
  engine_.metrics().replicas.Increment();
  spdlog::info("{} replica {} connected at record {}",
               synchronous_ ? "synchronous" : "asynchronous", Quote(hello_.name()),
               hello_.position());
  return absl::OkStatus();
}

absl::StatusOr<std::vector<RecordPtr>> ReplicaFeed::NextRecords() {
  if (engine_.state() != state_)
    return Error(Reason::kUnavailable, "the primary replaced its data");
  if (cursor_) {
    const auto entries = cursor_->Read();
    if (entries.ok()) {
      std::vector<RecordPtr> records;
      for (const Journal::Entry& entry : *entries) records.push_back(entry.record);
      return records;
    }
    spdlog::warn("replica {} needs a full resync: {}", Quote(hello_.name()),
                 ErrorText(entries.status()));
    cursor_.reset();
    image_ = std::make_unique<Image>(engine_, horizon_, wake_);
  }
  SLOTSTORE_ASSIGN_OR_RETURN(std::vector<RecordPtr> records, image_->Next());
  if (engine_.state() != state_)
    return Error(Reason::kUnavailable, "the primary replaced its data");
  if (image_->done()) cursor_ = std::exchange(image_, nullptr)->TakeCursor();
  return records;
}

}  // namespace slotstore::internal
