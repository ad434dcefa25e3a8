#include "slotstore/client/client.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <iostream>
#include <optional>

#include "slotstore/client/internal/calls/request_fields.h"
#include "slotstore/client/internal/calls/unary_call.h"
#include "slotstore/client/internal/connection.h"
#include "slotstore/client/internal/local/local_world.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/pools/values.h"

namespace slotstore {
namespace {

using internal::Attempt;
using internal::CallKind;
using internal::CheckName;
using internal::Error;
using internal::FillSharedFields;
using internal::MarkRetry;

// A larger value is worth a message of its own.
constexpr size_t kMergedValueBytes = 4096;

size_t NumberIn(const std::optional<std::string>& detail) {
  size_t number = 0;
  if (detail) std::from_chars(detail->data(), detail->data() + detail->size(), number);
  return number;
}

// Release 1.0 knows these operations, and would run them without their newer fields.
bool NeedsRelease2(const v1::Operation& operation) {
  const v1::Pool& pool =
      operation.has_upgrade_pool() ? operation.upgrade_pool() : operation.create_pool();
  return !pool.fields().empty() || !pool.indexes().empty() || pool.keep_created() ||
         pool.max_value_bytes() != 0 || operation.create().attributes().has_player() ||
         operation.set_attributes().attributes().has_player();
}

// The server counts the merged operations that it was sent; the caller counts calls on the Batch.
absl::Status InCallersTerms(const absl::Status& status, const v1::CommitRequest& request) {
  const std::optional<std::string> operation = ErrorDetail(status, kOperationDetail);
  if (!operation) return status;
  // Each of a range's or a reservation's objects does not come from a call of its own.
  const auto calls = [](const v1::Operation& each) -> size_t {
    if (each.has_require_release()) return 0;
    const bool one =
        each.create().range() || each.has_reserve() || !each.destroy().ranges().empty();
    return one ? 1 : std::max<size_t>(internal::CountObjects(each), 1);
  };
  const size_t failed = NumberIn(operation);
  size_t position = 0;
  for (size_t i = 0; i <= failed && i < static_cast<size_t>(request.operations_size()); ++i) {
    const size_t count = calls(request.operations(static_cast<int>(i)));
    position +=
        i < failed ? count : std::min(NumberIn(ErrorDetail(status, kItemDetail)), count - 1);
  }
  return internal::WithDetail(internal::WithDetail(status, kItemDetail, "0"), kOperationDetail,
                              absl::StrCat(position));
}

}  // namespace

Client::Client(std::string_view servers, ClientOptions options)
    : connection_(std::make_shared<internal::Connection>(servers, options)),
      memory_(connection_->MemoryOf(options.world)),
      options_(std::move(options)) {
  memory_->history_id = options_.history_id;
  options_.security = {};  // the connection has it, and copies of a client should be cheap
}

Client Client::Local() {
  Client client("");
  client.local_ = std::make_shared<internal::LocalWorld>();
  return client;
}

Client Client::InWorld(std::string world) const {
  Client client = *this;
  client.memory_.Reset(connection_->MemoryOf(world));
  client.options_.world = std::move(world);
  client.min_revision_ = 0;
  client.at_.reset();
  return client.WithSession(0);
}

Client Client::Apart() const {
  Client client = *this;
  client.memory_.Reset(std::make_shared<internal::WorldMemory>());
  client.memory_->server = memory_->server.load();
  return client;
}

Client Client::WithTimeout(std::chrono::milliseconds timeout) const {
  Client client = *this;
  client.options_.timeout = timeout;
  return client;
}

Client Client::WithMinRevision(uint64_t revision) const {
  Client client = *this;
  client.min_revision_ = revision;
  return client;
}

Client Client::At(const Moment& moment) const {
  Client client = *this;
  client.at_ = std::make_shared<v1::Moment>(moment.message());
  return client;
}

Client Client::WithSession(uint64_t id) const {
  Client client = *this;
  client.session_ = id;
  if (id != session_) client.session_history_id_ = 0;
  return client;
}

Client Client::AsAuthority() const {
  Client client = *this;
  client.as_authority_ = true;
  return client;
}

Client Client::WithWarnings(std::function<void(std::string_view)> on_warning) const {
  Client client = *this;
  client.options_.on_warning = std::move(on_warning);
  return client;
}

void Client::Warn(std::string_view warning) const {
  if (options_.on_warning) return options_.on_warning(warning);
  std::cerr << internal::Concat("slotstore: warning: ", internal::Printable(warning), "\n");
}

uint64_t Client::history_id() const { return memory_->history_id; }

void Client::AcceptNewHistory() const { memory_->history_id = 0; }

absl::Status Client::CheckMoment(const v1::Header& header) const {
  if (!at_ || header.has_past()) return absl::OkStatus();
  return local_ ? Error(Reason::kHistoryUnavailable, "a local world keeps no history")
                : Error(Reason::kUnsupportedVersion, "the server is of a release without history");
}

void Client::Learn(const v1::Header& header) const {
  if (!header.past().former_history()) memory_->Learn(header.history_id());
}

absl::Status Client::LearnOrRefuse(const v1::Header& header) const {
  SLOTSTORE_RETURN_IF_ERROR(CheckMoment(header));
  Learn(header);
  const uint64_t known = history_id();
  if (known == header.history_id() || known == 0) return absl::OkStatus();
  return Error(Reason::kHistoryChanged, "world ", internal::Quote(world()),
               " got a new history id during the call, so the handles in its reply are void");
}

void Client::StartHistory(uint64_t history_id) const {
  std::shared_ptr<internal::WorldMemory> memory = connection_->RenewMemoryOf(world());
  memory->server = memory_->server.load();
  memory->Learn(history_id);
  {
    internal::WorldMemory& earlier = *memory_;
    const internal::MutexLock lock(earlier.successor_mutex);
    earlier.successor = memory;
  }
  memory_.Reset(std::move(memory));
}

void Client::FollowOwnLoads() const {
  for (;;) {
    internal::WorldMemory& memory = *memory_;
    internal::MutexLock lock(memory.successor_mutex);
    std::shared_ptr<internal::WorldMemory> successor = memory.successor;
    lock.Unlock();
    if (!successor) return;
    memory_.Reset(std::move(successor));
  }
}

uint64_t Client::HistoryIdForWrites() const {
  return session_history_id_ != 0 ? session_history_id_ : history_id();
}

absl::Status Client::Exchange(v1::ExchangeRequest& request, v1::ExchangeResponse& response,
                              const Progress& progress) const {
  if (local_) return local_->Call(request, response);
  const CallKind kind = request.has_commit() ? CallKind::kWrite : CallKind::kRead;
  return connection_->Call(kind, *memory_, options_.timeout, [&](Attempt& attempt) {
    if (request.has_commit()) MarkRetry(attempt, *request.mutable_commit());
    return attempt.server.Exchange(request, response, attempt.deadline, progress);
  });
}

absl::StatusOr<CommitResult> Client::Commit(Batch batch, const Progress& progress) const {
  return CommitIn(HistoryIdForWrites(), std::move(batch), progress);
}

absl::Status Client::BeginCommit(uint64_t history_id, Batch& batch,
                                 v1::CommitRequest& request) const {
  SLOTSTORE_RETURN_IF_ERROR(batch.problem_);
  request.Swap(&batch.request_);
  if (std::ranges::any_of(request.operations(), NeedsRelease2)) {
    request.add_operations()->set_require_release(2);
    // First, so that it is what an older server complains of.
    auto& operations = *request.mutable_operations();
    std::rotate(operations.pointer_begin(), operations.pointer_end() - 1, operations.pointer_end());
  }
  request.set_session(session_);
  request.set_as_authority(as_authority_);
  SLOTSTORE_RETURN_IF_ERROR(FillSharedFields(*this, min_revision_, request));
  request.set_history_id(history_id);
  return absl::OkStatus();
}

absl::Status Client::EndCommit(const Batch& batch, const v1::CommitRequest& request,
                               const absl::Status& status,
                               const v1::CommitResponse& response) const {
  if (!status.ok()) return InCallersTerms(status, request);
  if (static_cast<size_t>(response.handles_size()) != batch.creates_ ||
      static_cast<size_t>(response.sums_size()) != batch.adds_ ||
      static_cast<size_t>(response.destroyed_counts_size()) != batch.queries_) {
    return Error(Reason::kUnknown, "the server's reply lacks handles, sums or counts");
  }
  SLOTSTORE_RETURN_IF_ERROR(LearnOrRefuse(response.header()));
  for (const std::string& warning : response.warnings()) Warn(warning);
  return absl::OkStatus();
}

absl::StatusOr<v1::CommitResponse> Client::Send(uint64_t history_id, Batch batch,
                                                const Progress& progress) const {
  v1::ExchangeRequest request;
  SLOTSTORE_RETURN_IF_ERROR(BeginCommit(history_id, batch, *request.mutable_commit()));
  v1::ExchangeResponse response;
  const absl::Status status = Exchange(request, response, progress);
  SLOTSTORE_RETURN_IF_ERROR(EndCommit(batch, request.commit(), status, response.commit()));
  return std::move(*response.mutable_commit());
}

absl::StatusOr<CommitResult> Client::CommitIn(uint64_t history_id, Batch batch,
                                              const Progress& progress) const {
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::CommitResponse answer,
                             Send(history_id, std::move(batch), progress));
  return CommitResultOf(answer);
}

CommitResult Client::CommitResultOf(const v1::CommitResponse& response) {
  CommitResult result{.revision = response.header().revision()};
  result.claims_created.assign(response.claims_created().begin(), response.claims_created().end());
  result.destroyed_counts.assign(response.destroyed_counts().begin(),
                                 response.destroyed_counts().end());
  result.handles.reserve(response.handles_size());
  for (const uint64_t bits : response.handles())
    result.handles.push_back(AnyHandle::FromBits(bits));
  result.pool_ids.assign(response.pool_ids().begin(), response.pool_ids().end());
  for (const v1::Number& sum : response.sums())
    result.sums.push_back(sum.has_real() ? Number(sum.real()) : Number(sum.integer()));
  return result;
}

void Client::TargetList::AddInMixedList(Target target) {
  if (!target.named()) return targets.add_handles(target.handle().bits());
  named_positions.push_back(static_cast<int>(internal::CountOf(targets)));
  targets.add_names(std::string(target.name()));
}

absl::Status Client::BeginGet(TargetList& list, const GetOptions& options,
                              v1::GetRequest& request) const {
  for (const std::string& name : list.targets.names()) {
    SLOTSTORE_RETURN_IF_ERROR(CheckName("object", name));
  }
  SLOTSTORE_RETURN_IF_ERROR(FillSharedFields(*this, min_revision_, request));
  request.mutable_targets()->Swap(&list.targets);
  request.set_allow_missing(options.allow_missing);
  request.set_omit_values(options.omit_values);
  request.set_include_names(options.include_names);
  request.set_include_attributes(options.include_attributes);
  request.set_json(options.json);
  request.set_record_json(options.record_json);
  request.set_include_fields(!options.omit_values);
  request.set_depth(options.depth);
  SLOTSTORE_RETURN_IF_ERROR(internal::CheckPointerText(options.pointer));
  request.set_pointer(options.pointer);
  return absl::OkStatus();
}

absl::StatusOr<Objects> Client::GetMany(TargetList list, const GetOptions& options) const {
  v1::ExchangeRequest request;
  SLOTSTORE_RETURN_IF_ERROR(BeginGet(list, options, *request.mutable_get()));
  v1::ExchangeResponse response;
  SLOTSTORE_RETURN_IF_ERROR(Exchange(request, response));
  return EndGet(list, *request.mutable_get(), *response.mutable_get());
}

absl::StatusOr<Objects> Client::EndGet(const TargetList& list, v1::GetRequest& request,
                                       v1::GetResponse& response) const {
  SLOTSTORE_RETURN_IF_ERROR(LearnOrRefuse(response.header()));

  Objects objects;
  const int by_handle = request.targets().handles_size();
  const auto count = static_cast<int>(internal::CountOf(request.targets()));
  objects.handles_.Swap(request.mutable_targets()->mutable_handles());
  objects.handles_.MergeFrom(response.named_handles());
  if (objects.handles_.size() != count)
    return Error(Reason::kUnknown, "the server's reply lacks names");
  for (int position = 0, names = 0; by_handle < count && position < count; ++position) {
    const bool named = by_handle + names < count && list.named_positions[names] == position;
    objects.order_.push_back(named ? by_handle + names++ : position - names);
  }
  objects.handles_.MergeFrom(response.reached_handles());
  for (int reached = count; !objects.order_.empty() && reached < objects.handles_.size(); ++reached)
    objects.order_.push_back(reached);
  SLOTSTORE_RETURN_IF_ERROR(objects.Take(response));
  return objects;
}

absl::StatusOr<Objects> Client::List(std::string_view pool, const ListOptions& options) const {
  SLOTSTORE_RETURN_IF_ERROR(CheckName("pool", pool));
  v1::ExchangeRequest request;
  v1::ListRequest& list = *request.mutable_list();
  SLOTSTORE_RETURN_IF_ERROR(FillSharedFields(*this, min_revision_, list));
  list.set_pool(std::string(pool));
  list.set_after(options.after.bits());
  list.set_page_size(options.page_size);
  list.set_omit_values(options.omit_values);
  list.set_include_names(options.include_names);
  list.set_include_attributes(options.include_attributes);
  list.set_include_unissued_generation(options.include_unissued_generation);
  list.set_json(options.json);
  list.set_record_json(options.record_json);
  list.set_include_fields(!options.omit_values);
  v1::ExchangeResponse response;
  SLOTSTORE_RETURN_IF_ERROR(Exchange(request, response));
  SLOTSTORE_RETURN_IF_ERROR(LearnOrRefuse(response.list().header()));

  Objects objects;
  objects.unissued_generation_ = response.list().unissued_generation();
  objects.more_ = response.list().more();
  objects.handles_.Swap(response.mutable_list()->mutable_handles());
  SLOTSTORE_RETURN_IF_ERROR(objects.Take(*response.mutable_list()));
  return objects;
}

absl::StatusOr<AnyHandle> Client::Create(std::string_view pool, std::string_view value,
                                         const CreateOptions& options) const {
  return CreateOne(pool, value, options, {});
}

absl::StatusOr<AnyHandle> Client::Claim(std::string_view pool, std::string_view value,
                                        const CreateOptions& options) const {
  Batch batch;
  batch.Claim(pool, value, options);
  SLOTSTORE_ASSIGN_OR_RETURN(const CommitResult result, Commit(std::move(batch)));
  return result.handles.front();
}

absl::StatusOr<AnyHandle> Client::CreateOne(std::string_view pool, std::string_view value,
                                            const CreateOptions& options,
                                            std::string_view fields) const {
  const auto add = [&](Batch& batch) { return batch.AddCreate(pool, value, options, fields); };
  if (value.size() <= kMergedValueBytes && !options.handle && !as_authority_ && !at_) {
    memory_->async_callers.AwaitOwn();  // since another thread may send this write
    const uint64_t history_id = HistoryIdForWrites();
    SLOTSTORE_ASSIGN_OR_RETURN(
        const auto written,
        memory_->merger.Merge({session_, history_id, options_.timeout, {}, add},
                              [&](Batch batch) { return CommitIn(history_id, std::move(batch)); }));
    return written.created;
  }
  Batch batch;
  add(batch);
  SLOTSTORE_ASSIGN_OR_RETURN(const CommitResult result, Commit(std::move(batch)));
  return result.handles.front();
}

absl::StatusOr<std::string> Client::Get(Target target) const {
  // It goes without GetMany's lists and options, which would take most of the client's time.
  std::array<char, 2048> memory;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  google::protobuf::Arena arena(memory.data(), memory.size());
  auto& request = *v1::ExchangeRequest::default_instance().New(&arena);
  auto& response = *v1::ExchangeResponse::default_instance().New(&arena);
  SLOTSTORE_RETURN_IF_ERROR(FillSharedFields(*this, min_revision_, *request.mutable_get()));
  SLOTSTORE_RETURN_IF_ERROR(
      internal::AddTargets({&target, 1}, *request.mutable_get()->mutable_targets()));
  SLOTSTORE_RETURN_IF_ERROR(Exchange(request, response));
  SLOTSTORE_RETURN_IF_ERROR(LearnOrRefuse(response.get().header()));
  if (response.get().values().lengths_size() != 1)
    return Error(Reason::kUnknown, "the server's reply lacks objects");
  return std::move(*response.mutable_get()->mutable_values()->mutable_data());
}

absl::StatusOr<uint64_t> Client::Update(Target target, std::string_view value,
                                        uint64_t if_revision) const {
  return UpdateOne(target, value, if_revision, {});
}

absl::StatusOr<uint64_t> Client::Rename(Target target, std::string_view name) const {
  return CommitGuarded(std::move(Batch().Rename(target, name)), target, 0);
}

absl::StatusOr<uint64_t> Client::UpdateOne(Target target, std::string_view value,
                                           uint64_t if_revision, std::string_view fields) const {
  if (value.size() > kMergedValueBytes || !target.handle() || if_revision != 0 || as_authority_ ||
      at_)
    return CommitGuarded(std::move(Batch().AddUpdate(target, value, {}, fields)), target,
                         if_revision);
  const auto add = [&](Batch& batch) {
    return batch.AddUpdate(target, value, {}, fields), size_t{0};
  };
  memory_->async_callers.AwaitOwn();  // since another thread may send this write
  const uint64_t history_id = HistoryIdForWrites();
  SLOTSTORE_ASSIGN_OR_RETURN(
      const auto written,
      memory_->merger.Merge({session_, history_id, options_.timeout, target.handle(), add},
                            [&](Batch batch) { return CommitIn(history_id, std::move(batch)); }));
  return written.revision;
}

absl::StatusOr<uint64_t> Client::Destroy(Target target, uint64_t if_revision) const {
  return CommitGuarded(std::move(Batch().Destroy(target)), target, if_revision);
}

absl::StatusOr<uint64_t> Client::CommitGuarded(Batch batch, Target target,
                                               uint64_t if_revision) const {
  if (if_revision != 0) batch.Require(target, if_revision);
  SLOTSTORE_ASSIGN_OR_RETURN(const CommitResult result, Commit(std::move(batch)));
  return result.revision;
}

absl::StatusOr<AnyHandle> Client::Find(std::string_view name) const {
  SLOTSTORE_ASSIGN_OR_RETURN(const Objects objects,
                             GetMany({Target::Named(name)}, {.omit_values = true}));
  return objects[0].handle;
}

absl::StatusOr<std::vector<AnyHandle>> Client::Reserve(std::string_view pool,
                                                       uint32_t count) const {
  Batch batch;
  batch.Reserve(pool, count);
  SLOTSTORE_ASSIGN_OR_RETURN(CommitResult result, Commit(std::move(batch)));
  return std::move(result.handles);
}

absl::StatusOr<std::vector<AnyHandle>> Client::ListReferrers(Target target) const {
  SLOTSTORE_ASSIGN_OR_RETURN(const AnyHandle handle,
                             target.named() ? Find(target.name()) : target.handle());
  v1::ListReferrersRequest request;
  request.set_handle(handle.bits());
  request.set_page_size(limits::kPageObjects);
  for (std::vector<AnyHandle> referrers;; request.set_after(referrers.back().bits())) {
    SLOTSTORE_ASSIGN_OR_RETURN(const auto page, Unary<v1::ListReferrersResponse>(request));
    for (const uint64_t bits : page.handles()) referrers.push_back(AnyHandle::FromBits(bits));
    if (!page.more() || page.handles().empty()) return referrers;
  }
}

absl::StatusOr<std::vector<DanglingReference>> Client::ListDangling() const {
  std::vector<DanglingReference> dangling;
  for (v1::ListDanglingRequest request;;) {
    SLOTSTORE_ASSIGN_OR_RETURN(const auto page, Unary<v1::ListDanglingResponse>(request));
    for (const v1::Reference& each : page.references()) {
      dangling.push_back(
          {AnyHandle::FromBits(each.referrer()), AnyHandle::FromBits(each.target())});
    }
    if (!page.has_next()) return dangling;
    *request.mutable_after() = page.next();
  }
}

}  // namespace slotstore
