#include "slotstore/server/api/calls/transfer.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/savegame/merge.h"
#include "slotstore/core/savegame/partial_world.h"
#include "slotstore/server/api/calls/delivery.h"
#include "slotstore/server/engine/commit.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {
namespace {

absl::StatusOr<v1::TransferResponse> AnswerIn(const Receipt& receipt) {
  if (!receipt.error().empty()) return ErrorFromText(receipt.error());
  v1::TransferResponse response;
  response.ParseFromString(receipt.rest_of_answer());
  ReadRuns(receipt.load(), *response.mutable_old_handles());
  ReadRuns(receipt, *response.mutable_new_handles());
  return response;
}

// What follows once the objects have left: it asks the target for its decision, records that, and
// tells the target so. Any number of these may run for one transfer, here or on a later primary.
class Completion {
 public:
  Completion(const Backend& backend, std::string_view world, const OutgoingTransfer& transfer,
             std::stop_token ended)
      : backend_(backend),
        engine_(backend.engine),
        world_(world),
        transfer_(transfer),
        ended_(std::move(ended)) {}

  // Returns the answer to the call. An error leaves the transfer as it was, or in doubt.
  absl::StatusOr<Receipt> Run() {
    SLOTSTORE_ASSIGN_OR_RETURN(decision_,
                               Deliver(backend_, DeliverRequest::STEP_DELIVER, transfer_, ended_));
    SLOTSTORE_ASSIGN_OR_RETURN(objects_, ReadSavegame(SourceOf(transfer_.savegame())));
    const TrustedCaller server;
    Requests requests(engine_, server, ended_);
    SLOTSTORE_RETURN_IF_ERROR(Await(engine_.runtime(), [&](Done done) {
      requests.Write(
          {world_}, Retry(), [this](HostedWorld& hosted) { return Record(hosted); },
          std::move(done));
    }));
    OutgoingTransfer brief;
    brief.set_id(transfer_.id());
    brief.set_target_world(transfer_.target_world());
    // Without it the target only keeps its record for longer.
    Deliver(backend_, DeliverRequest::STEP_ACKNOWLEDGE, brief, ended_).IgnoreError();
    return std::move(answer_);
  }

 private:
  bool undoes() const { return !decision_.refusal().empty(); }

  absl::Status Record(HostedWorld& hosted) {
    if (!hosted.world().transfers().FindOutgoing(transfer_.id()))
      return Error(Reason::kUnavailable, "another attempt has ended it meanwhile");
    v1::CommitRequest batch;
    TransferStep step;
    undoes() ? step.set_undone(transfer_.id()) : step.set_completed(transfer_.id());
    if (undoes()) {
      SLOTSTORE_RETURN_IF_ERROR(MigrateTransferred(engine_, hosted.world(), true, objects_));
      SLOTSTORE_ASSIGN_OR_RETURN(batch, PlanReturn(*objects_.world, hosted.world()));
    }
    std::optional<Receipt> receipt;
    if (!transfer_.receipt().empty()) {
      receipt.emplace().ParseFromString(transfer_.receipt());
      // The window for retries begins now, on this server's clock.
      receipt->set_time_ms(engine_.state()->receipts().NowMs());
    }
    v1::CommitResponse committed;
    SLOTSTORE_RETURN_IF_ERROR(CommitBatch(engine_, hosted, batch,
                                          {.access = Access::OfServer(),
                                           .unix_ms = engine_.runtime().UnixMs(),
                                           .allows_dead_references = true,
                                           .transfer_step = [&](const auto&) { return step; }},
                                          committed, receipt,
                                          [&](const v1::CommitResponse& response, Receipt& logged) {
                                            WriteAnswer(response.header(), logged);
                                          }));
    WriteAnswer(committed.header(), answer_);
    return absl::OkStatus();
  }

  void WriteAnswer(const v1::Header& header, Receipt& receipt) const {
    if (undoes()) {
      return receipt.set_error(Concat(decision_.refusal(), "; world ",
                                      Quote(transfer_.target_world()),
                                      " refused the objects after they had left, so they are back "
                                      "under new handles"));
    }
    v1::TransferResponse rest;
    *rest.mutable_header() = header;
    *rest.mutable_target_header() = decision_.header();
    receipt.set_rest_of_answer(rest.SerializeAsString());
    HandleColumn old_handles;
    for (const auto& pool : objects_.world->pools())
      pool->ForEachHandle([&](AnyHandle handle) { old_handles.Add(handle.bits()); });
    WriteRuns(old_handles, *receipt.mutable_load());
    WriteRuns(decision_.handles(), receipt);
  }

  const Backend& backend_;
  Engine& engine_;
  const std::string_view world_;
  const OutgoingTransfer& transfer_;
  const std::stop_token ended_;
  IncomingTransfer decision_;
  Savegame objects_;
  Receipt answer_;
};

// One attempt at the call.
class TransferCall {
 public:
  TransferCall(const Backend& backend, Requests& requests, const v1::TransferRequest& request)
      : backend_(backend), requests_(requests), engine_(backend.engine), request_(request) {}

  absl::StatusOr<v1::TransferResponse> Run() {
    SLOTSTORE_RETURN_IF_ERROR(CheckRequest());
    v1::TransferRequest content = request_;
    content.clear_history_id();
    content.clear_retry_age_ms();
    SLOTSTORE_ASSIGN_OR_RETURN(
        retry_, requests_.RetryOf(request_, "transfer " + content.SerializeAsString()));
    retry_.replay = [this](const Receipt& earlier) { answer_ = earlier; };

    // Both worlds are asked first, so that nearly every refusal comes while nothing has changed.
    SLOTSTORE_RETURN_IF_ERROR(
        UnlessBegun([&](HostedWorld& hosted) { return Depart(hosted, true); }));
    if (!answer_ && !sent_) {
      const auto checked =
          Deliver(backend_, DeliverRequest::STEP_CHECK, planned_, requests_.ended());
      // The target may refuse just because an earlier attempt has delivered the objects.
      SLOTSTORE_RETURN_IF_ERROR(UnlessBegun([&](HostedWorld& hosted) {
        SLOTSTORE_RETURN_IF_ERROR(
            WithContext(checked.status(), "world " + Quote(request_.target_world())));
        *planned_.mutable_target() = checked->header();
        return Depart(hosted, false);
      }));
    }
    if (answer_) return AnswerIn(*answer_);
    const absl::StatusOr<Receipt> answer =
        Completion(backend_, WorldOrDefault(request_.world()), *sent_, requests_.ended()).Run();
    if (answer.ok()) return AnswerIn(*answer);
    return Error(Reason::kUnavailable,
                 "the objects have left, and the servers will finish or undo ",
                 "their transfer: ", ErrorText(answer.status()));
  }

 private:
  absl::Status CheckRequest() const {
    SLOTSTORE_RETURN_IF_ERROR(requests_.Require(Right::kAdmin, request_.world()));
    SLOTSTORE_RETURN_IF_ERROR(CheckName("target world", request_.target_world()));
    SLOTSTORE_RETURN_IF_ERROR(requests_.Require(Right::kAdmin, request_.target_world()));
    if (request_.target_world() != WorldOrDefault(request_.world())) return absl::OkStatus();
    return Error(Reason::kInvalidRequest, "the objects are in that world already");
  }

  // Runs `task` in the world, unless an attempt at this request has sent the objects already.
  absl::Status UnlessBegun(absl::FunctionRef<absl::Status(HostedWorld&)> task) {
    const auto look = [&](HostedWorld& hosted) {
      SLOTSTORE_RETURN_IF_ERROR(FindEarlierAttempt(hosted.world()));
      // That comes first, since such an attempt is not void just because the history has changed.
      if (!sent_) SLOTSTORE_RETURN_IF_ERROR(CheckHistory(hosted, request_.history_id()));
      if (!sent_) SLOTSTORE_RETURN_IF_ERROR(task(hosted));
      std::erase_if(hosted.attended_transfers,
                    [](const auto& each) { return each.second.expired(); });
      if (sent_) hosted.attended_transfers[sent_->id()] = attendance_;
      return absl::OkStatus();
    };
    return Await(engine_.runtime(), [&](Done done) {
      requests_.Write({request_.world()}, retry_, look, std::move(done));
    });
  }

  absl::Status FindEarlierAttempt(const World& world) {
    for (const TransferRecords::Outgoing& transfer : world.transfers().outgoing()) {
      Receipt theirs;
      theirs.ParseFromString(transfer->receipt());
      if (!retry_.receipt || theirs.key_low() != retry_.receipt->key_low() ||
          theirs.key_high() != retry_.receipt->key_high()) {
        continue;
      }
      if (theirs.fingerprint() != retry_.receipt->fingerprint())
        return Error(Reason::kRequestIdReused,
                     "this request id was already used for another transfer");
      sent_ = transfer;
    }
    return absl::OkStatus();
  }

  // Destroys the objects, and in the same revision records them as on their way.
  absl::Status Depart(HostedWorld& hosted, bool dry_run) {
    const World& world = hosted.world();
    SLOTSTORE_ASSIGN_OR_RETURN(
        const std::vector<AnyHandle> objects,
        CollectObjects(world, {request_.roots(), request_.stop_at(), /*with_cascades=*/true,
                               limits::kTransferObjects}));
    SLOTSTORE_ASSIGN_OR_RETURN(const auto copy,
                               CopyObjects(world, objects, limits::kTransferBytes));
    SaveHeader header;
    header.set_revision(world.revision());
    SLOTSTORE_ASSIGN_OR_RETURN(*planned_.mutable_savegame(), SavegameBytes(header, *copy));
    planned_.set_id(engine_.runtime().NewId());
    planned_.set_revision(world.revision() + 1);
    planned_.set_target_world(request_.target_world());
    planned_.set_name_prefix(request_.name_prefix());
    if (retry_.receipt) planned_.set_receipt(retry_.receipt->SerializeAsString());

    v1::CommitRequest batch;
    batch.set_session(request_.session());
    batch.set_as_authority(request_.as_authority());
    v1::Targets& doomed = *batch.add_operations()->mutable_destroy();
    for (const AnyHandle handle : objects) doomed.add_handles(handle.bits());
    TransferStep step;
    *step.mutable_sent() = planned_;
    v1::CommitResponse committed;
    SLOTSTORE_ASSIGN_OR_RETURN(const Access access, requests_.caller().In(hosted.name()));
    SLOTSTORE_RETURN_IF_ERROR(CommitBatch(engine_, hosted, batch,
                                          {.access = access,
                                           .unix_ms = engine_.runtime().UnixMs(),
                                           .dry_run = dry_run,
                                           .transfer_step = [&](const auto&) { return step; }},
                                          committed));
    sent_ = world.transfers().FindOutgoing(planned_.id());
    return absl::OkStatus();
  }

  const Backend& backend_;
  Requests& requests_;
  Engine& engine_;
  const v1::TransferRequest& request_;
  const std::shared_ptr<void> attendance_ = std::make_shared<bool>();
  Retry retry_;
  OutgoingTransfer planned_;
  TransferRecords::Outgoing sent_;
  std::optional<Receipt> answer_;  // of an earlier attempt
};

}  // namespace

absl::StatusOr<v1::TransferResponse> Transfer(const Backend& backend, Requests& requests,
                                              const v1::TransferRequest& request) {
  return TransferCall(backend, requests, request).Run();
}

void TransferRecovery::RunRound() {
  if (!backend_.engine.role().CheckWritable().ok()) return;
  std::set<uint64_t> unfinished;
  for (const WorldPtr& world : backend_.engine.state()->worlds().Timed()) {
    if (world->summary().transferring) Recover(world->name(), unfinished);
  }
  unfinished_ = std::move(unfinished);
}

void TransferRecovery::Recover(const std::string& world, std::set<uint64_t>& unfinished) {
  std::vector<TransferRecords::Outgoing> unattended;
  const auto list = [&](HostedWorld& hosted) {
    for (const TransferRecords::Outgoing& transfer : hosted.world().transfers().outgoing()) {
      const auto call = hosted.attended_transfers.find(transfer->id());
      if (call == hosted.attended_transfers.end() || call->second.expired())
        unattended.push_back(transfer);
    }
    return absl::OkStatus();
  };
  const TrustedCaller server;
  Requests requests(backend_.engine, server);
  // The answer waits until the departures are committed, and none may be delivered before.
  const absl::Status listed = Await(backend_.engine.runtime(), [&](Done done) {
    requests.Write({world}, Retry(), list, std::move(done));
  });
  if (!listed.ok()) return;
  for (const TransferRecords::Outgoing& transfer : unattended) {
    const absl::StatusOr<Receipt> answer = Completion(backend_, world, *transfer, {}).Run();
    if (answer.ok()) {
      Log(LogLevel::kInfo, "{} a transfer from world {} to {}",
          answer->error().empty() ? "finished" : "undid", Quote(world),
          Quote(transfer->target_world()));
    } else if (unfinished.insert(transfer->id()); !unfinished_.contains(transfer->id())) {
      Log(LogLevel::kWarning, "a transfer from world {} to {} has to wait: {}", Quote(world),
          Quote(transfer->target_world()), Printable(ErrorText(answer.status())));
    }
  }
}

}  // namespace slotstore::internal
