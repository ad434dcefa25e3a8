#include "slotstore/server/engine/transfers.h"

#include <algorithm>
#include <future>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/savegame/merge.h"
#include "slotstore/core/world/snapshot.h"
#include "slotstore/server/engine/load_log.h"
#include "slotstore/server/engine/requests.h"

namespace slotstore::internal {
namespace {

constexpr size_t kMessageBytes = limits::kMiB;
constexpr int kPairsPerMessage = 65'536;

// Starts a call, and waits for the status that its `done` gets.
template <typename Start>
absl::Status Await(Start start) {
  std::promise<absl::Status> promise;
  std::future<absl::Status> future = promise.get_future();
  start([promise = std::move(promise)](absl::Status status) mutable {
    promise.set_value(std::move(status));
  });
  return future.get();
}

class Loader {
 public:
  Loader(Engine& engine, const v1::LoadRequest& request, const Caller& caller)
      : engine_(engine),
        requests_(engine, caller),
        request_(request),
        world_name_(WorldOrDefault(request.world())) {}

  absl::Status Run(ByteSource source,
                   const std::function<absl::Status(const v1::LoadResponse&)>& send) {
    SLOTSTORE_RETURN_IF_ERROR(requests_.Require(Right::kAdmin, world_name_));
    SLOTSTORE_RETURN_IF_ERROR(engine_.CheckWritable());
    SLOTSTORE_ASSIGN_OR_RETURN(
        receipt_, ReceiptFor(world_name_, request_.request_id(),
                             Concat("load ", request_.mode(), request_.name_prefix())));
    SLOTSTORE_RETURN_IF_ERROR(CheckEarly());
    SLOTSTORE_ASSIGN_OR_RETURN(savegame_, ReadSavegame(std::move(source), MemoryAllowed()));
    v1::LoadResponse response;
    response.set_objects(savegame_.objects());
    if (request_.mode() == v1::LoadRequest::MODE_MERGE) return Merge(response, send);
    SLOTSTORE_RETURN_IF_ERROR(Replace(*response.mutable_header()));
    return send(response);
  }

 private:
  bool may_create() const {
    return request_.mode() <= v1::LoadRequest::MODE_NEW && request_.history_id() == 0;
  }

  absl::Status InWorld(Requests::Task task) {
    return Await([&](Done done) { requests_.Write(scope_, std::move(task), std::move(done)); });
  }

  // Refuses before a long file has been read what would be refused after.
  absl::Status CheckEarly() {
    SLOTSTORE_RETURN_IF_ERROR(CheckName("world", world_name_));
    SLOTSTORE_ASSIGN_OR_RETURN(const auto earlier,
                               FindEarlier(*engine_.state(), receipt_, request_.retry_age_ms()));
    // The first attempt may itself have changed the history id.
    if (earlier && request_.mode() != v1::LoadRequest::MODE_MERGE) scope_.history_id = 0;
    const absl::Status status = InWorld([&](HostedWorld& hosted) {
      if (request_.mode() == v1::LoadRequest::MODE_ROLLBACK)
        replaced_bytes_ = hosted.world().memory_bytes();
      return earlier ? absl::OkStatus() : CheckLoadable(hosted.world(), request_.mode());
    });
    return ReasonOf(status) == Reason::kWorldNotFound && may_create() ? absl::OkStatus() : status;
  }

  size_t MemoryAllowed() const {
    const size_t max_memory = engine_.options().max_memory_bytes;
    if (max_memory == 0) return SIZE_MAX;
    return max_memory - std::min(max_memory, engine_.state()->memory_bytes()) + replaced_bytes_;
  }

  absl::Status Merge(v1::LoadResponse& response,
                     const std::function<absl::Status(const v1::LoadResponse&)>& send) {
    v1::CommitResponse committed;
    SLOTSTORE_RETURN_IF_ERROR(InWorld([&](HostedWorld& hosted) {
      SLOTSTORE_ASSIGN_OR_RETURN(
          v1::CommitRequest batch,
          PlanMerge(*savegame_.world, hosted.world(), request_.name_prefix()));
      batch.set_retry_age_ms(request_.retry_age_ms());
      return requests_.CommitIn(hosted, batch, receipt_, committed);
    }));
    v1::LoadResponse all;
    SLOTSTORE_RETURN_IF_ERROR(ReportMerge(*savegame_.world, committed, all));
    *response.mutable_header() = all.header();
    for (int start = 0; start == 0 || start < all.old_handles_size(); start += kPairsPerMessage) {
      const int end = std::min(start + kPairsPerMessage, all.old_handles_size());
      response.mutable_old_handles()->Assign(all.old_handles().begin() + start,
                                             all.old_handles().begin() + end);
      response.mutable_new_handles()->Assign(all.new_handles().begin() + start,
                                             all.new_handles().begin() + end);
      SLOTSTORE_RETURN_IF_ERROR(send(response));
    }
    return absl::OkStatus();
  }

  absl::Status Replace(v1::Header& header) {
    if (may_create()) SLOTSTORE_RETURN_IF_ERROR(CreateWorldIfMissing());
    std::optional<LoadLog> log(engine_);
    for (Snapshot snapshot(*savegame_.world,
                           {.purpose = Snapshot::Purpose::kSavegame, .frozen = true});
         !snapshot.done();) {
      SLOTSTORE_ASSIGN_OR_RETURN(const v1::Change part, snapshot.Next());
      Record record;
      part.SerializeToString(record.mutable_load_part()->mutable_content());
      SLOTSTORE_RETURN_IF_ERROR(log->Add(std::move(record)));
    }
    return InWorld([&](HostedWorld& hosted) {
      absl::Status swapped = SwapIn(hosted, *log, header);
      log.reset();
      return swapped;
    });
  }

  absl::Status CreateWorldIfMissing() {
    if (engine_.state()->Find(world_name_).world) return absl::OkStatus();
    v1::CreateWorldRequest request;
    v1::CreateWorldResponse response;
    request.set_world(world_name_);
    const absl::Status status =
        Await([&](Done done) { requests_.CreateWorld(request, response, std::move(done)); });
    return ReasonOf(status) == Reason::kWorldExists ? absl::OkStatus() : status;
  }

  absl::Status SwapIn(HostedWorld& hosted, LoadLog& log, v1::Header& header) {
    const std::shared_ptr<State> state = engine_.state();
    SLOTSTORE_ASSIGN_OR_RETURN(const auto earlier,
                               FindEarlier(*state, receipt_, request_.retry_age_ms()));
    hosted.FillHeader(header);
    if (earlier) {
      header.set_revision(earlier->revision());
      header.set_history_id(earlier->history_id());
      return engine_.journal().failure();
    }
    const World& current = hosted.world();
    SLOTSTORE_RETURN_IF_ERROR(CheckLoadable(current, request_.mode()));
    replaced_bytes_ = current.memory_bytes();
    if (savegame_.world->memory_bytes() > MemoryAllowed()) {
      return Error(Reason::kLimitExceeded,
                   "the savegame needs more memory than --max-memory leaves");
    }
    const Ancestry ancestry = hosted.ancestry().AfterLoading(savegame_.header, current, NewId());
    SLOTSTORE_RETURN_IF_ERROR(
        savegame_.world->Succeed(current, RevisionAfterLoading(*savegame_.world, current),
                                 ancestry.history_id == hosted.history_id()));

    Record record;
    record.set_world_id(hosted.id());
    record.set_revision(savegame_.world->revision());
    LoadEnd& end = *record.mutable_load_end();
    end.set_load_id(log.id());
    end.set_applied(true);
    WriteAncestry(ancestry, end);
    if (receipt_) {
      receipt_->set_revision(record.revision());
      receipt_->set_history_id(ancestry.history_id);
      *record.mutable_receipt() = *receipt_;
    }
    SLOTSTORE_ASSIGN_OR_RETURN(const RecordPtr appended, log.Finish(std::move(record)));
    if (receipt_) state->receipts().Add(*receipt_);
    hosted.Replace(appended->position(), std::move(savegame_.world), ancestry);
    hosted.FillHeader(header);
    return absl::OkStatus();
  }

  Engine& engine_;
  Requests requests_;
  const v1::LoadRequest& request_;
  const std::string world_name_;
  Scope scope_ = Scope::Of(request_);
  std::optional<Receipt> receipt_;
  size_t replaced_bytes_ = 0;
  Savegame savegame_;
};

}  // namespace

absl::Status Save(Engine& engine, const v1::SaveRequest& request,
                  const std::function<absl::Status(const v1::SaveResponse&)>& send,
                  const Caller& caller) {
  WorldPtr world;
  std::unique_ptr<Snapshot> snapshot;
  v1::SaveResponse response;
  const auto begin = [&](HostedWorld& hosted) {
    world = hosted.shared_from_this();
    // Nobody retries a save half-way, so old states may pile up for as long as the reader needs.
    snapshot = std::make_unique<Snapshot>(
        hosted.world(), Snapshot::Options{.purpose = Snapshot::Purpose::kSavegame,
                                          .max_set_aside_bytes = limits::kBatchBytes});
    hosted.FillHeader(*response.mutable_header());
    return absl::OkStatus();
  };
  Requests requests(engine, caller);
  SLOTSTORE_RETURN_IF_ERROR(
      Await([&](Done done) { requests.Read(Scope::Of(request), begin, std::move(done)); }));
  response.set_objects_total(snapshot->objects());

  const auto sink = [&](std::string_view bytes) {
    for (; !bytes.empty(); bytes.remove_prefix(response.data().size())) {
      response.mutable_data()->assign(bytes.substr(0, kMessageBytes));
      SLOTSTORE_RETURN_IF_ERROR(send(response));
    }
    return absl::OkStatus();
  };
  const auto next = [&] {
    absl::StatusOr<v1::Change> part;
    world->RunAndWait([&] { part = snapshot->Next(); });
    for (int i = 0; part.ok() && i < part->effects_size(); ++i) {
      response.set_objects_saved(response.objects_saved() +
                                 part->effects(i).created().handles_size());
    }
    return part;
  };
  return WriteSavegame(request.format(), world->name(), response.header(), *snapshot, next, sink);
}

absl::Status Load(Engine& engine, const v1::LoadRequest& request, ByteSource source,
                  const std::function<absl::Status(const v1::LoadResponse&)>& send,
                  const Caller& caller) {
  return Loader(engine, request, caller).Run(std::move(source), send);
}

}  // namespace slotstore::internal
