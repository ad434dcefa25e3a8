#include "slotstore/server/replication/replica_feed.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/server/replication/protocol_version.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {
namespace {

// Older history is paced, so that it never fills the stream ahead of the live records.
constexpr auto kOlderHistoryInterval = std::chrono::milliseconds(2);

}  // namespace

ReplicaFeed::ReplicaFeed(Engine& engine, FollowRequest hello,
                         std::function<absl::Status()> authorize, std::function<void()> wake)
    : engine_(engine),
      authorize_(std::move(authorize)),
      hello_(std::move(hello)),
      wake_(std::move(wake)) {}

ReplicaFeed::~ReplicaFeed() {
  if (state_) engine_.metrics().replicas.Decrement();
}

absl::StatusOr<std::optional<std::string>> ReplicaFeed::Next() {
  SLOTSTORE_RETURN_IF_ERROR(authorize_());
  const bool first = !state_;
  if (first) SLOTSTORE_RETURN_IF_ERROR(Admit());
  SLOTSTORE_RETURN_IF_ERROR(CheckUnchanged());
  if (registration_ && registration_->horizon() != horizon_) {
    horizon_ = registration_->horizon();
    cursor_ ? Resume(sent_position_) : BeginSnapshot();
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<RecordPtr> records, NextRecords());
  SLOTSTORE_RETURN_IF_ERROR(CheckUnchanged());
  // The next standby is only known to get what was logged before it was chosen.
  if (horizon_ == Horizon::kStored && registration_->horizon() != horizon_)
    return Error(Reason::kUnavailable, "the primary has chosen another standby");
  FollowResponse response;
  if (std::optional<OlderHistory> older = records.empty() ? NextOlderHistory() : std::nullopt)
    response.mutable_older_history()->Swap(&*older);
  // The first message tells the replica at once that it was admitted.
  if (records.empty() && !response.has_older_history() && !first) return std::nullopt;
  for (const RecordPtr& record : records) *response.add_records() = *record;
  return Finish(response);
}

std::string ReplicaFeed::Heartbeat() {
  FollowResponse response;
  return Finish(response);
}

std::string ReplicaFeed::Finish(FollowResponse& response) const {
  response.set_primary_position(engine_.journal().reached(horizon_));
  response.set_sent_at(engine_.runtime().Now().time_since_epoch() / std::chrono::nanoseconds(1));
  return response.SerializeAsString();
}

void ReplicaFeed::Acknowledge(uint64_t stored_position, int64_t last_sent_at) {
  const Time reached =
      std::min(Time(std::chrono::nanoseconds(last_sent_at)), engine_.runtime().Now());
  if (registered_) registration_->Acknowledge(stored_position, reached);
}

absl::Status ReplicaFeed::Admit() {
  if (absl::Status known = CheckProtocolVersion(hello_.protocol_version(), Quote(hello_.name()),
                                                "follow or back up a newer server");
      !known.ok()) {
    if (engine_.replica_tracker().NoteOutdated(engine_.runtime().Now()))
      Log(LogLevel::kWarning, "refusing a replica: {}", ErrorText(known));
    return known;
  }
  Journal& journal = engine_.journal();
  primary_epoch_ = journal.primary_epoch();
  SLOTSTORE_RETURN_IF_ERROR(engine_.role().CheckReadable());
  const std::shared_ptr<State> state = engine_.state();
  const EpochHistory epoch_history = state->epoch_history();
  const std::string& awaited = engine_.options().synchronous_replica;
  std::string key = hello_.member_id();
  if (!key.empty()) {
    if (!engine_.role().primary() || epoch_history.group().empty() ||
        epoch_history.term() != hello_.term())
      return Error(Reason::kUnavailable, "it is not the primary of epoch ", hello_.term());
  } else if (engine_.role().primary() && !awaited.empty()) {
    if (hello_.name() == awaited && !hello_.durable()) {
      return Error(Reason::kCannotFollow, "the synchronous replica ", Quote(awaited),
                   " needs --data-dir and --durability sync");
    }
    if (hello_.name() == awaited) key = awaited;
    if (journal.reached(key.empty() ? Horizon::kCommitted : Horizon::kStored) <
        epoch_history.epochs().back().first_position()) {
      return Error(Reason::kUnavailable, "the primary is waiting for its synchronous replica");
    }
  }

  auto verdict = EpochHistory::Verdict::kReplace;
  if (hello_.has_epoch()) {
    SLOTSTORE_ASSIGN_OR_RETURN(
        verdict, epoch_history.Compare(hello_.epoch(), hello_.position(), journal.last()));
  }
  if (!key.empty()) {
    registration_ =
        std::make_unique<ReplicaTracker::Registration>(engine_.replica_tracker(), key, wake_);
    registered_ = true;
    horizon_ = registration_->horizon();
  }
  verdict == EpochHistory::Verdict::kResume && !hello_.wants_snapshot() ? Resume(hello_.position())
                                                                        : BeginSnapshot();
  if (cursor_) BeginOlderHistory(hello_.wants_history_before());
  state_ = state;
  engine_.journal().ExpectResumptions();
  engine_.metrics().replicas.Increment();
  Log(LogLevel::kInfo, "{} replica {} connected at record {}",
      !hello_.member_id().empty() ? "the group's"
      : registration_             ? "synchronous"
                                  : "asynchronous",
      Quote(hello_.name()), hello_.position());
  return absl::OkStatus();
}

absl::Status ReplicaFeed::CheckUnchanged() const {
  if (engine_.state() != state_)
    return Error(Reason::kUnavailable, "the primary replaced its data");
  if (primary_epoch_ != 0 && engine_.journal().primary_epoch() != primary_epoch_)
    return Error(Reason::kUnavailable, "it has ceased to be the primary");
  return absl::OkStatus();
}

void ReplicaFeed::Resume(uint64_t position) {
  sent_position_ = position;
  cursor_ = std::make_unique<Cursor>(
      engine_.journal(),
      Cursor::Options{.horizon = horizon_, .from_position = position + 1, .wake = wake_});
}

void ReplicaFeed::BeginSnapshot() {
  cursor_.reset();
  older_history_.reset();
  snapshot_ =
      std::make_unique<StateSnapshot>(engine_.catalog(), engine_.journal(), horizon_, wake_);
  if (registration_) registration_->SetResyncing(true);
}

absl::StatusOr<std::vector<RecordPtr>> ReplicaFeed::NextRecords() {
  if (cursor_) {
    const auto entries = cursor_->Read();
    if (entries.ok()) {
      std::vector<RecordPtr> records;
      for (const Journal::Entry& entry : *entries) records.push_back(entry.record);
      if (!records.empty()) sent_position_ = records.back()->position();
      return records;
    }
    Log(LogLevel::kWarning, "replica {} needs a full resync: {}", Quote(hello_.name()),
        ErrorText(entries.status()));
    BeginSnapshot();
  }
  SLOTSTORE_ASSIGN_OR_RETURN(std::vector<RecordPtr> records, snapshot_->Next());
  if (snapshot_->done()) {
    sent_position_ = records.back()->snapshot_end().position();
    cursor_ = std::exchange(snapshot_, nullptr)->TakeCursor();
    if (registration_) registration_->SetResyncing(false);
    BeginOlderHistory(sent_position_ + 1);
  }
  return records;
}

void ReplicaFeed::BeginOlderHistory(uint64_t first_position) {
  if (hello_.keep_history_ms() != 0 && first_position != 0 && first_position <= sent_position_ + 1)
    older_history_.emplace(engine_, first_position, hello_.keep_history_ms());
}

std::optional<OlderHistory> ReplicaFeed::NextOlderHistory() {
  const Time now = engine_.runtime().Now();
  if (!older_history_ || now < older_history_due_) return std::nullopt;
  older_history_due_ = now + kOlderHistoryInterval;
  std::optional<OlderHistory> message = older_history_->Next();
  if (!message) older_history_.reset();
  return message;
}

}  // namespace slotstore::internal
