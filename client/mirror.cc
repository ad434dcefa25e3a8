#include "slotstore/client/mirror.h"

#include <deque>
#include <set>

#include "slotstore/client/internal/mirror/mirror_events.h"
#include "slotstore/client/internal/mirror/mirror_inbox.h"
#include "slotstore/client/internal/mirror/predictions.h"
#include "slotstore/client/internal/mirror/watch_stream.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/read/digest.h"
#include "slotstore/core/world/read/query_answer.h"
#include "slotstore/core/world/state/compactor.h"

namespace slotstore {
namespace {

using Clock = std::chrono::steady_clock;
using internal::Error;

// Long enough for a page that is being refilled to show it.
constexpr auto kCompactionInterval = std::chrono::milliseconds(200);

bool HoldsMessage(const internal::ObjectPool& pool, const google::protobuf::Descriptor& message) {
  return pool.type().schema && pool.type().schema->message().full_name() == message.full_name();
}

// A pool without fields, or a struct that declares none, leaves only the size to go by.
absl::Status CheckDeclared(const internal::PoolType& type, const internal::Declaration* declared) {
  if (declared == nullptr || !type.layout || type.layout->shape_hash() == declared->shape_hash)
    return absl::OkStatus();
  SLOTSTORE_RETURN_IF_ERROR(declared->problem);
  return type.layout->CheckSameAs(*declared->layout);
}

absl::Status CheckRecords(const internal::ObjectPool& pool, size_t record_bytes,
                          const internal::Declaration* declared) {
  const absl::Status fields = CheckDeclared(pool.type(), declared);
  if (fields.ok() && pool.type().record_bytes == record_bytes) return absl::OkStatus();
  const std::string context = "pool " + internal::Quote(pool.description().name());
  if (!fields.ok()) return internal::WithContext(fields, context);
  return Error(Reason::kWrongType, context, " holds ", pool.description().type(),
               ", and the C++ type has ", record_bytes, " bytes");
}

absl::StatusOr<v1::WatchRequest> RequestFor(const Interest& interest) {
  v1::WatchRequest request;
  request.mutable_pools()->Add(interest.pools.begin(), interest.pools.end());
  request.mutable_zones()->Add(interest.zones.begin(), interest.zones.end());
  for (const Query& query : interest.queries) {
    SLOTSTORE_ASSIGN_OR_RETURN(*request.add_queries(), query.message());
  }
  request.mutable_topics()->Add(interest.topics.begin(), interest.topics.end());
  request.set_session(interest.session);
  request.set_events_only(interest.events_only);
  return request;
}

Interest InterestOf(const MirrorOptions& options) {
  return {options.pools,  options.zones,   options.queries,
          options.topics, options.session, options.events_only};
}

absl::StatusOr<v1::WatchRequest> RequestFor(const MirrorOptions& options) {
  SLOTSTORE_ASSIGN_OR_RETURN(v1::WatchRequest request, RequestFor(InterestOf(options)));
  request.set_accept_indexes(true);
  request.set_encoding(v1::WatchRequest::ENCODING_DELTAS);
  request.set_accept_renames(true);
  request.set_tick_ms(std::clamp<int64_t>(options.tick.count(), 0, UINT32_MAX));
  if (options.replay) *request.mutable_replay() = internal::ToWire(*options.replay);
  return request;
}

}  // namespace

class Mirror::Impl {
 public:
  Impl(const Client& client, MirrorOptions options)
      : client_(client),
        async_(client),
        options_(std::move(options)),
        interest_(InterestOf(options_)),
        inbox_(client, RequestFor(options_), options_.max_pending_bytes) {
    selections_.emplace_back(RequestFor(options_).value_or(v1::WatchRequest()));
  }

  bool Poll(Clock::time_point deadline) {
    bool changed = false;
    predictions_.NoteFinishedCommits(history_id_);
    for (internal::MirrorInbox::Item& item : inbox_.Take(deadline)) {
      if (!failure_.ok()) break;
      const v1::WatchResponse& response = item.response;
      changed |= item.snapshot || !response.changes().empty() || response.has_reselection();
      const internal::Selection before =
          item.snapshot ? selections_.front() : internal::Selection();
      for (; selection_id_ < response.selection_id() && selections_.size() > 1; ++selection_id_)
        selections_.pop_front();
      // A watch that has started afresh cannot know that it is not the first.
      const bool missed = response.events_missed() ||
                          (item.snapshot && history_id_ != 0 && !before.topics().empty());
      if (item.snapshot) Replace(std::move(item.snapshot), response.header(), before);
      if (missed && options_.on_events_missed) options_.on_events_missed();
      for (const v1::Change& change : response.changes()) {
        Apply(change);
        ReportEvents(change);
      }
      if (response.has_reselection()) Apply(response.reselection());
      if (failure_.ok()) revision_ = response.header().revision();
      if (response.has_reselection()) WarnOfMissingPools();
      replay_ended_ |= response.replay_ended();
    }
    changed |= EndPredictions();
    CompactALittle();
    if (async_.Poll() > 0) changed |= EndPredictions();
    return changed;
  }

  absl::Status Select(const Interest& interest) {
    SLOTSTORE_ASSIGN_OR_RETURN(v1::WatchRequest request, RequestFor(interest));
    SLOTSTORE_RETURN_IF_ERROR(internal::Selection::Check(request));
    internal::Selection selection(request);
    interest_ = interest;
    if (selection.SameAs(selections_.back())) return absl::OkStatus();
    request.set_selection_id(selection_id_ + selections_.size());
    selections_.push_back(std::move(selection));
    inbox_.Select(request);
    return absl::OkStatus();
  }

  // From any thread, beside other const calls.
  template <typename Ask>
  absl::Status WithIndexes(const Query& query, Ask ask) const {
    SLOTSTORE_ASSIGN_OR_RETURN(const v1::Query message, query.message());
    SLOTSTORE_ASSIGN_OR_RETURN(const internal::ObjectPool* pool, world_->FindPool(message.pool()));
    const internal::MutexLock lock(queries_mutex_);
    pool->BuildIndexes();
    return ask(message);
  }

  absl::StatusOr<v1::QueryResponse> Answer(const Query& query, v1::QueryRequest request) const {
    v1::QueryResponse response;
    request.set_omit_values(true);
    SLOTSTORE_RETURN_IF_ERROR(WithIndexes(query, [&](const v1::Query& message) {
      *request.mutable_query() = message;
      return internal::Answer(*world_, request, response, internal::Access::Full());
    }));
    return response;
  }

  absl::Status Predict(AnyHandle handle, std::string_view value,
                       std::shared_ptr<const internal::AsyncCall> commit) {
    const auto& callback = world_->Find(handle) ? options_.on_update : options_.on_create;
    SLOTSTORE_RETURN_IF_ERROR(predictions_.Add(*world_, handle, value, std::move(commit)));
    if (callback) internal::ReportLive(callback, *world_->PoolWithId(handle.pool()), handle);
    return absl::OkStatus();
  }

  // `history_id` is 0 for any.
  absl::Status WaitFor(uint64_t revision, uint64_t history_id, Clock::time_point deadline) {
    for (Poll({}); history_id_ == 0 || revision_ < revision || selections_.size() > 1 ||
                   (history_id != 0 && history_id != history_id_);
         Poll(deadline)) {
      if (!failure_.ok() || inbox_.ended()) return status();
      if (Clock::now() < deadline) continue;
      SLOTSTORE_RETURN_IF_ERROR(status());
      return Error(Reason::kDeadlineExceeded, "the mirror is at revision ", revision_,
                   ", short of ", revision);
    }
    return absl::OkStatus();
  }

  absl::Status Sync(std::chrono::milliseconds timeout) {
    async_.Flush();
    const Clock::time_point deadline = Clock::now() + timeout;
    if (options_.replay || client_.at() != nullptr) return WaitFor(0, 0, deadline);
    SLOTSTORE_ASSIGN_OR_RETURN(const v1::Header now,
                               internal::WatchStream::Latest(client_.WithTimeout(timeout)));
    return WaitFor(now.revision(), now.history_id(), deadline);
  }

  // From any thread.
  void WarnOnce(const absl::Status& problem) const {
    std::string warning = internal::Concat("in a mirror, ", internal::ErrorText(problem));
    internal::MutexLock lock(warned_mutex_);
    if (history_id_ == 0 || !warned_.insert(warning).second) return;
    lock.Unlock();
    client_.Warn(warning);
  }

  absl::Status status() const { return failure_.ok() ? inbox_.status() : failure_; }
  const internal::World& world() const { return *world_; }
  uint64_t revision() const { return revision_; }
  uint64_t history_id() const { return history_id_; }
  uint64_t resyncs() const { return resyncs_; }
  bool replay_ended() const { return replay_ended_; }
  const Interest& interest() const { return interest_; }
  AsyncClient& async() { return async_; }
  internal::Predictions& predictions() { return predictions_; }

 private:
  // Returns whether any has ended.
  bool EndPredictions() {
    predictions_.NoteFinishedCommits(history_id_);
    if (!predictions_.AnyEndBy(revision_)) return false;
    v1::Change nothing;
    nothing.set_revision(revision_);
    Apply(nothing);
    return true;
  }

  void WarnOfMissingPools() const {
    std::vector<std::string> names = selections_.front().pools();
    for (const v1::Query& query : selections_.front().queries()) names.push_back(query.pool());
    for (const std::string& name : names) {
      if (const auto found = world_->FindPool(name); !found.ok()) WarnOnce(found.status());
    }
  }

  void Replace(std::unique_ptr<internal::World> world, const v1::Header& header,
               const internal::Selection& selection_before) {
    const bool first = history_id_ == 0;
    const bool same_history = history_id_ == header.history_id();
    resyncs_ += first ? 0 : 1;
    world_.swap(world);
    // The old world keeps its own, so comparing the two tells what became of them.
    if (!same_history) predictions_ = {};
    predictions_.DropThoseOfChangedTypes(*world, *world_);
    predictions_.Restore(*world_, header.revision());
    compactor_.reset();
    revision_ = header.revision();
    history_id_ = header.history_id();
    WarnOfMissingPools();
    if (!first && !same_history && options_.on_history_change) options_.on_history_change();
    if (internal::WantsEvents(options_))
      internal::ReportResync({*world, selection_before}, {*world_, selections_.front()},
                             same_history, options_);
  }

  void Apply(const v1::Change& change) {
    if (!failure_.ok()) return;
    internal::Undo undo;
    predictions_.Lift(*world_);
    failure_ = world_->Apply(change, &undo);
    if (failure_.ok()) revision_ = change.revision();
    const internal::Predictions::Outcome outcome = predictions_.Restore(*world_, revision_);
    if (!internal::WantsEvents(options_)) return;
    internal::ReportRevision(*world_, undo, outcome, options_, scratch_);
    scratch_.Reset();
  }

  void ReportEvents(const v1::Change& change) const {
    if (!failure_.ok() || !options_.on_event) return;
    for (const v1::Event& event : change.events()) {
      options_.on_event({event.topic(), event.value(), event.zone(), event.to_session(),
                         event.from_session(), event.revision(), event.from_player()});
    }
  }

  void CompactALittle() {
    if (!compactor_ && internal::Wasteful(*world_) && Clock::now() >= next_compaction_) {
      compactor_.emplace(Compaction::kWasteful);
    }
    if (compactor_ && !compactor_->Step(*world_)) {
      compactor_.reset();
      next_compaction_ = Clock::now() + kCompactionInterval;
    }
  }

  const Client client_;
  AsyncClient async_;
  const MirrorOptions options_;
  Interest interest_;  // the latest that was asked for
  std::unique_ptr<internal::World> world_ = std::make_unique<internal::World>();
  uint64_t revision_ = 0;
  uint64_t history_id_ = 0;
  uint64_t resyncs_ = 0;
  bool replay_ended_ = false;
  // The one that holds, whose id this is, and those asked for since.
  std::deque<internal::Selection> selections_;
  uint64_t selection_id_ = 0;
  internal::Predictions predictions_;
  absl::Status failure_;  // a change did not apply; the mirror stays at the revision before it
  std::optional<internal::Compactor> compactor_;
  Clock::time_point next_compaction_;
  Arena scratch_;
  // Queries are const calls, but may build the indexes of `world_` and observe its pools. This
  // keeps them apart from each other; the caller keeps them apart from Poll.
  mutable internal::Mutex queries_mutex_;
  mutable internal::Mutex warned_mutex_;
  mutable std::set<std::string> warned_ ABSL_GUARDED_BY(warned_mutex_);
  internal::MirrorInbox inbox_;
};

Mirror::Mirror(const Client& client, MirrorOptions options)
    : impl_(std::make_unique<Impl>(client, std::move(options))) {}
Mirror::Mirror(Mirror&&) noexcept = default;
Mirror& Mirror::operator=(Mirror&&) noexcept = default;
Mirror::~Mirror() = default;

AsyncClient& Mirror::async() { return impl_->async(); }

bool Mirror::Poll() { return impl_->Poll({}); }

absl::Status Mirror::WaitFor(uint64_t revision, std::chrono::milliseconds timeout) {
  return impl_->WaitFor(revision, 0, Clock::now() + timeout);
}

absl::Status Mirror::Sync(std::chrono::milliseconds timeout) { return impl_->Sync(timeout); }
absl::Status Mirror::Select(const Interest& interest) { return impl_->Select(interest); }

absl::Status Mirror::SelectQueries(std::vector<Query> queries) {
  Interest interest = impl_->interest();
  interest.pools.clear();
  interest.queries = std::move(queries);
  interest.events_only = true;
  return impl_->Select(interest);
}

absl::StatusOr<std::vector<AnyHandle>> Mirror::Find(const Query& query) const {
  internal::HandleColumn found;
  SLOTSTORE_RETURN_IF_ERROR(impl_->WithIndexes(query, [&](const v1::Query& message) {
    internal::StepBudget budget;
    return internal::FindAll(impl_->world(), internal::Access::Full(), message, budget, found);
  }));
  std::vector<AnyHandle> handles;
  handles.reserve(found.size());
  for (const uint64_t bits : found) handles.push_back(AnyHandle::FromBits(bits));
  return handles;
}

absl::StatusOr<uint64_t> Mirror::Count(const Query& query) const {
  v1::QueryRequest request;
  request.set_count(true);
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::QueryResponse response, impl_->Answer(query, request));
  return response.count();
}

absl::StatusOr<uint64_t> Mirror::Rank(AnyHandle handle, const Query& query) const {
  if (!handle) return Error(Reason::kInvalidHandle, "the handle is null");
  v1::QueryRequest request;
  request.set_rank_of(handle.bits());
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::QueryResponse response, impl_->Answer(query, request));
  return response.rank();
}

absl::Status Mirror::Predict(AnyHandle reserved, std::string_view value) {
  return impl_->Predict(reserved, value, nullptr);
}

absl::Status Mirror::Predict(AnyHandle handle, std::string_view value,
                             const PendingCommit& commit) {
  return impl_->Predict(handle, value, commit.call_);
}

void Mirror::EndPrediction(AnyHandle handle, uint64_t revision) {
  impl_->predictions().EndAt(handle, revision);
}

bool Mirror::IsPredicted(AnyHandle handle) const { return impl_->predictions().Has(handle); }

bool Mirror::replay_ended() const { return impl_->replay_ended(); }
uint64_t Mirror::resyncs() const { return impl_->resyncs(); }
bool Mirror::ready() const { return impl_->history_id() != 0; }
absl::Status Mirror::status() const { return impl_->status(); }
uint64_t Mirror::revision() const { return impl_->revision(); }
uint64_t Mirror::history_id() const { return impl_->history_id(); }
std::string Mirror::Digest() const { return internal::DigestOf(impl_->world()); }
AnyHandle Mirror::Find(std::string_view name) const { return impl_->world().HandleNamed(name); }

std::optional<std::string_view> Mirror::GetBytes(AnyHandle handle) const {
  const std::byte* cell = impl_->world().Find(handle);
  const internal::ObjectPool* pool = impl_->world().PoolWithId(handle.pool());
  if (cell == nullptr || pool->documents() != nullptr) return std::nullopt;
  return pool->values().View(cell);
}

json::View Mirror::GetJson(AnyHandle handle) const {
  const std::byte* cell = impl_->world().Find(handle);
  const internal::ObjectPool* pool = impl_->world().PoolWithId(handle.pool());
  return cell != nullptr && pool->documents() != nullptr ? pool->documents()->Document(cell)
                                                         : json::View();
}

absl::Status Mirror::CheckHolds(std::string_view pool,
                                const google::protobuf::Descriptor& message) const {
  SLOTSTORE_ASSIGN_OR_RETURN(const internal::ObjectPool* found, impl_->world().FindPool(pool));
  if (HoldsMessage(*found, message)) return absl::OkStatus();
  return Error(Reason::kWrongType, "pool ", internal::Quote(pool), " holds ",
               found->description().type(), ", not ", message.full_name());
}

bool Mirror::Holds(AnyHandle handle, const google::protobuf::Descriptor& message) const {
  return impl_->world().Find(handle) != nullptr &&
         HoldsMessage(*impl_->world().PoolWithId(handle.pool()), message);
}

uint64_t Mirror::RevisionOf(AnyHandle handle) const {
  const std::byte* cell = impl_->world().Find(handle);
  return cell == nullptr ? 0 : impl_->world().PoolWithId(handle.pool())->RevisionOf(cell);
}

Attributes Mirror::AttributesOf(AnyHandle handle) const {
  return impl_->world().AttributesOf(handle);
}

std::vector<AnyHandle> Mirror::List(std::string_view pool) const {
  std::vector<AnyHandle> handles;
  if (const auto found = impl_->world().FindPool(pool); found.ok()) {
    (*found)->ForEachHandle([&](AnyHandle handle) { handles.push_back(handle); });
  }
  return handles;
}

absl::StatusOr<const internal::SlotTable*> Mirror::RecordsOf(
    std::string_view pool, size_t record_bytes, const internal::Declaration* declared) const {
  const absl::StatusOr<const internal::ObjectPool*> found = impl_->world().FindPool(pool);
  absl::Status status = found.ok() ? CheckRecords(**found, record_bytes, declared) : found.status();
  if (status.ok()) return &(*found)->slots();
  impl_->WarnOnce(status);
  return status;
}

const void* Mirror::RecordAt(AnyHandle handle, size_t record_bytes,
                             const internal::Declaration* declared) const {
  const internal::ObjectPool* pool = impl_->world().PoolWithId(handle.pool());
  if (pool == nullptr) return nullptr;
  if (declared != nullptr && !CheckDeclared(pool->type(), declared).ok()) {
    impl_->WarnOnce(CheckRecords(*pool, record_bytes, declared));
    return nullptr;
  }
  return pool->type().record_bytes == record_bytes ? pool->slots().Find(handle) : nullptr;
}

absl::Status Mirror::CheckFields(AnyHandle handle, const internal::Declaration* declared) const {
  const internal::ObjectPool* pool = impl_->world().PoolWithId(handle.pool());
  return pool != nullptr ? CheckDeclared(pool->type(), declared) : absl::OkStatus();
}

}  // namespace slotstore
