#include <xxhash.h>

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/hosting/loading.h"
#include "slotstore/core/hosting/restoring.h"
#include "slotstore/core/savegame/merge.h"
#include "slotstore/server/api/calls/savegame_calls.h"
#include "slotstore/server/engine/commit.h"
#include "slotstore/server/engine/load_log.h"

namespace slotstore::internal {
namespace {

constexpr int kPairsPerMessage = 65'536;

// A file on its way in, and the hash by which a retry shows that it has the same one.
class IncomingFile {
 public:
  explicit IncomingFile(ByteSource source) : source_(std::move(source)) {
    XXH3_64bits_reset(hash_.get());
  }

  absl::StatusOr<std::string> Next() {
    if (ended_) return std::string();
    SLOTSTORE_ASSIGN_OR_RETURN(std::string bytes, source_());
    ended_ = bytes.empty();
    XXH3_64bits_update(hash_.get(), bytes.data(), bytes.size());
    return bytes;
  }

  // Reads whatever is left.
  absl::StatusOr<uint64_t> Hash() {
    while (!ended_) SLOTSTORE_RETURN_IF_ERROR(Next().status());
    return XXH3_64bits_digest(hash_.get());
  }

 private:
  ByteSource source_;
  bool ended_ = false;
  std::unique_ptr<XXH3_state_t, decltype(&XXH3_freeState)> hash_{XXH3_createState(),
                                                                 &XXH3_freeState};
};

// What a load asks, but for its file. Without the later options it is what release 1.0 hashed.
std::string ContentOf(const v1::LoadRequest& request) {
  v1::LoadRequest options;
  options.set_migrate(request.migrate());
  *options.mutable_changes() = request.changes();
  options.set_keep_expiry_times(request.keep_expiry_times());
  options.set_allow_duplicates(request.allow_duplicates());
  if (request.has_from_past()) *options.mutable_from_past() = request.from_past();
  options.set_must_create(request.must_create());
  return Concat("load ", request.mode(), request.name_prefix(), options.SerializeAsString());
}

bool AreSamePools(const std::vector<TargetPool>& before, const std::vector<TargetPool>& now) {
  return std::ranges::equal(before, now, [](const TargetPool& a, const TargetPool& b) {
    return a.description.SerializeAsString() == b.description.SerializeAsString() &&
           a.type.schema == b.type.schema;
  });
}

// One attempt at a load. Each of its steps in the world goes through Requests, and so finds the
// receipt if another attempt has been applied by then.
class Loader {
 public:
  Loader(Requests& requests, const v1::LoadRequest& request, ByteSource source)
      : requests_(requests),
        engine_(requests.engine()),
        request_(request),
        world_name_(WorldOrDefault(request.world())),
        file_(std::move(source)) {}

  absl::StatusOr<v1::LoadResponse> Run() {
    SLOTSTORE_RETURN_IF_ERROR(requests_.Require(Right::kAdmin, world_name_));
    SLOTSTORE_ASSIGN_OR_RETURN(access_, requests_.caller().In(world_name_));
    SLOTSTORE_RETURN_IF_ERROR(CheckName("world", world_name_));
    SLOTSTORE_RETURN_IF_ERROR(CheckLoadOptions(request_));
    SLOTSTORE_ASSIGN_OR_RETURN(retry_, requests_.RetryOf(request_, ContentOf(request_)));
    retry_.replay = [this](const Receipt& earlier) { earlier_ = earlier; };
    const std::shared_ptr<void> attempts =
        retry_.receipt ? engine_.state()->receipts().BeginAttempt(*retry_.receipt) : nullptr;

    absl::Status status = Attempt();
    if (!status.ok() && ReasonOf(status) != Reason::kUnavailable && attempts) {
      // The error says that nothing was loaded, which another attempt could still make untrue, or
      // may have caused by taking the memory.
      if (attempts.use_count() > 1) {
        return Error(Reason::kUnavailable, "another attempt at this load is still running, and ",
                     "this one failed: ", ErrorText(status));
      }
      const absl::Status looked = InWorld([](HostedWorld&) { return absl::OkStatus(); });
      if (earlier_ || ReasonOf(looked) == Reason::kUnavailable) status = looked;
    }
    SLOTSTORE_RETURN_IF_ERROR(status);
    if (earlier_) SLOTSTORE_RETURN_IF_ERROR(Replay(*earlier_));
    return std::move(response_);
  }

 private:
  bool merges() const { return request_.mode() == v1::LoadRequest::MODE_MERGE; }
  bool may_create() const {
    return request_.mode() <= v1::LoadRequest::MODE_NEW && request_.history_id() == 0;
  }

  absl::Status InWorld(Requests::Task task) {
    return Await(engine_.runtime(), [&](Done done) {
      requests_.Write(Scope::Of(request_), retry_, std::move(task), std::move(done));
    });
  }

  absl::Status Attempt() {
    // Refuses before a long file has been read what would be refused after.
    absl::Status early = InWorld([&](HostedWorld& hosted) {
      if (request_.mode() == v1::LoadRequest::MODE_ROLLBACK)
        replaced_bytes_ = hosted.world().memory_bytes();
      return request_.must_create() ? WorldExists(world_name_)
                                    : CheckLoadable(hosted.world(), request_.mode());
    });
    const bool creates = ReasonOf(early) == Reason::kWorldNotFound && may_create();
    if (earlier_ || (!early.ok() && !creates)) return early;

    SLOTSTORE_RETURN_IF_ERROR(request_.has_from_past() ? ReadPast() : ReadFile());
    if (retry_.receipt) {
      SLOTSTORE_ASSIGN_OR_RETURN(const uint64_t hash, file_.Hash());
      retry_.receipt->mutable_load()->set_file_hash(hash);
      retry_.receipt->mutable_load()->set_objects(response_.objects());
    }
    if (past_) return InWorld([&](HostedWorld& hosted) { return RestoreInto(hosted); });
    if (merges()) return InWorld([&](HostedWorld& hosted) { return MergeInto(hosted); });
    if (creates) return Create();
    if (request_.migrate()) SLOTSTORE_RETURN_IF_ERROR(Migrate());
    if (earlier_) return absl::OkStatus();
    SLOTSTORE_ASSIGN_OR_RETURN(std::unique_ptr<LoadLog> log, LogContent());
    return InWorld(
        [this, log = std::move(log)](HostedWorld& hosted) { return SwapIn(hosted, *log); });
  }

  size_t MemoryAllowed() const {
    const size_t loaded = savegame_.world ? savegame_.world->memory_bytes() : 0;
    const size_t room = engine_.catalog().MakeRoom(loaded - std::min(loaded, replaced_bytes_));
    if (room == SIZE_MAX) return room;
    // What could be freed may be the very world that is replaced.
    return std::max(engine_.catalog().MemoryLeft().value_or(0) + replaced_bytes_, room);
  }

  absl::Status ReadFile() {
    const auto next = [this, read_bytes = size_t{0}]() mutable {
      auto piece = file_.Next();
      if (piece.ok()) engine_.catalog().MakeRoom(read_bytes += piece->size());
      return piece;
    };
    SLOTSTORE_ASSIGN_OR_RETURN(savegame_, ReadSavegame(next, MemoryAllowed()));
    response_.set_objects(savegame_.objects());
    RestartTimesToLive(request_, engine_.runtime().UnixMs(), savegame_);
    return absl::OkStatus();
  }

  // A rewind makes a savegame of the past. A restore keeps the copy, to choose from it.
  absl::Status ReadPast() {
    SLOTSTORE_RETURN_IF_ERROR(Await(engine_.runtime(), [&](Done done) {
      const auto keep = [&](HostedWorld& hosted) {
        past_ = hosted.shared_from_this();
        return absl::OkStatus();
      };
      requests_.Read(Right::kAdmin, {.world = world_name_, .at = &request_.from_past().at()}, keep,
                     std::move(done));
    }));
    if (merges()) return absl::OkStatus();
    SLOTSTORE_ASSIGN_OR_RETURN(savegame_, SavegameOf(Then(), MemoryAllowed()));
    past_.reset();
    response_.set_objects(savegame_.objects());
    RestartTimesToLive(request_, engine_.runtime().UnixMs(), savegame_);
    return absl::OkStatus();
  }

  WorldThen Then() const {
    return {past_->instance(), world_name_,
            TimeOf(request_.from_past().at(), *past_->past, engine_.runtime())};
  }

  absl::Status RestoreInto(HostedWorld& hosted) {
    const uint64_t now_ms = engine_.runtime().UnixMs();
    SLOTSTORE_ASSIGN_OR_RETURN(v1::CommitRequest batch,
                               PlanRestore(Then(), hosted.instance(), request_, now_ms, response_));
    batch.set_as_authority(true);
    const auto write_answer = [&](const v1::CommitResponse& committed, Receipt& receipt) {
      receipt.mutable_load()->set_objects(response_.objects());
      WriteHandles(committed.header(), response_, receipt);
    };
    v1::CommitResponse committed;
    SLOTSTORE_RETURN_IF_ERROR(CommitBatch(engine_, hosted, batch,
                                          {.access = access_, .unix_ms = now_ms}, committed,
                                          retry_.receipt, write_answer));
    *response_.mutable_header() = committed.header();
    return absl::OkStatus();
  }

  static void WriteHandles(const v1::Header& header, const v1::LoadResponse& answer,
                           Receipt& receipt) {
    receipt.set_revision(header.revision());
    receipt.set_history_id(header.history_id());
    WriteRuns(answer.old_handles(), *receipt.mutable_load());
    WriteRuns(answer.new_handles(), receipt);
  }

  // The world goes on meanwhile, so SwapIn looks whether its pools are still the same.
  absl::Status Migrate() {
    SavegameMigration migration;
    SLOTSTORE_RETURN_IF_ERROR(InWorld([&](HostedWorld& hosted) {
      targets_ = TargetPoolsOf(hosted.world());
      migration = MigrationFor(request_, savegame_, hosted.ancestry());
      return absl::OkStatus();
    }));
    if (earlier_) return absl::OkStatus();
    migration.max_growth_bytes = std::min(migration.max_growth_bytes, MemoryAllowed());
    return MigrateToReplace(*savegame_.world, targets_, migration);
  }

  absl::Status CheckStillMigrated(const World& current) const {
    const std::vector<TargetPool> now = TargetPoolsOf(current);
    if (AreSamePools(targets_, now)) return CheckIdsStay(now, *savegame_.world);
    return Error(Reason::kUnavailable, "the world's pools changed during the load");
  }

  absl::Status Replay(const Receipt& earlier) {
    if (!earlier.has_load()) return ReplayFromFile(earlier);
    SLOTSTORE_ASSIGN_OR_RETURN(const uint64_t hash, file_.Hash());
    if (hash != earlier.load().file_hash())
      return Error(Reason::kRequestIdReused, "this request id was already used for another file");
    response_.ParseFromString(earlier.rest_of_answer());
    response_.mutable_header()->set_revision(earlier.revision());
    response_.mutable_header()->set_history_id(earlier.history_id());
    response_.set_objects(earlier.load().objects());
    ReadRuns(earlier.load(), *response_.mutable_old_handles());
    ReadRuns(earlier, *response_.mutable_new_handles());
    return absl::OkStatus();
  }

  // A receipt of release 1.0 is that of a batch, and says nothing of the file.
  absl::Status ReplayFromFile(const Receipt& earlier) {
    SLOTSTORE_RETURN_IF_ERROR(ReadFile());
    v1::CommitResponse committed;
    Receipts::ReadAnswer(earlier, committed);
    *response_.mutable_header() = committed.header();
    return merges() ? ReportMerge(*savegame_.world, committed, response_) : absl::OkStatus();
  }

  absl::Status MergeInto(HostedWorld& hosted) {
    const auto write_answer = [&](const v1::CommitResponse& committed, Receipt& receipt) {
      v1::LoadResponse answer;
      ReportMerge(*savegame_.world, committed, answer).IgnoreError();  // it is asked again below
      WriteHandles(answer.header(), answer, receipt);
    };
    const auto commit = [&](v1::CommitRequest& batch, v1::CommitResponse& committed) {
      return CommitBatch(engine_, hosted, batch,
                         {.access = access_,
                          .unix_ms = engine_.runtime().UnixMs(),
                          .allows_dead_references = true},
                         committed, retry_.receipt, write_answer);
    };
    return MergeSavegame(hosted.instance(), request_, savegame_, MemoryAllowed(), commit,
                         response_);
  }

  absl::StatusOr<std::unique_ptr<LoadLog>> LogContent() {
    // No snapshot can begin during a load, and a standby that is away may need one to come back.
    SLOTSTORE_RETURN_IF_ERROR(Await(engine_.runtime(), [&](Done done) {
      requests_.AnswerAt(engine_.journal().last(), absl::OkStatus(), std::move(done));
    }));
    auto log = std::make_unique<LoadLog>(engine_, requests_.ended());
    Snapshot snapshot(*savegame_.world, {.purpose = Snapshot::Purpose::kSavegame, .frozen = true});
    SLOTSTORE_RETURN_IF_ERROR(snapshot.ForEachPart([&](const v1::Change& part) {
      Record record;
      part.SerializeToString(record.mutable_load_part()->mutable_content());
      return log->Add(std::move(record));
    }));
    return log;
  }

  // The world comes into being with its content, so a load that fails leaves no empty one behind.
  absl::Status Create() {
    if (Locator* locator = engine_.role().locator()) {
      // The content should not be logged here if the world is to be another group's.
      SLOTSTORE_RETURN_IF_ERROR(Await(
          engine_.runtime(), [&](Done done) { locator->Place(world_name_, std::move(done)); }));
    }
    const uint64_t history_id = engine_.runtime().NewId();
    const WorldInstance empty(std::make_unique<World>(), {history_id});
    SLOTSTORE_ASSIGN_OR_RETURN(
        const Ancestry ancestry,
        empty.PrepareLoad(savegame_, history_id, TakesRules(empty.world(), request_)));
    SLOTSTORE_ASSIGN_OR_RETURN(std::unique_ptr<LoadLog> log, LogContent());
    auto create = [this, &ancestry, log = std::move(log)](Catalog::Transaction& transaction) {
      SLOTSTORE_RETURN_IF_ERROR(
          engine_.catalog().MakeRoomForWorld(savegame_.world->memory_bytes()));
      Record record = NewWorldRecord(world_name_, ancestry.history_id);
      WorldCreated& created = *record.mutable_world_created();
      created.set_revision(savegame_.world->revision());

      WriteAncestry(ancestry, created);
      WriteAnswer(ancestry, record);
      return log->CreateWorld(transaction, std::move(record), std::move(savegame_.world));
    };
    absl::Status status = Await(engine_.runtime(), [&](Done done) {
      requests_.AddWorld(world_name_, retry_, std::move(create), std::move(done));
    });
    if (ReasonOf(status) != Reason::kWorldExists || request_.must_create()) return status;
    // Somebody else has created it meanwhile.
    SLOTSTORE_ASSIGN_OR_RETURN(std::unique_ptr<LoadLog> again, LogContent());
    return InWorld(
        [this, log = std::move(again)](HostedWorld& hosted) { return SwapIn(hosted, *log); });
  }

  absl::Status SwapIn(HostedWorld& hosted, LoadLog& log) {
    const World& current = hosted.world();
    SLOTSTORE_RETURN_IF_ERROR(CheckLoadable(current, request_.mode()));
    if (request_.migrate()) SLOTSTORE_RETURN_IF_ERROR(CheckStillMigrated(current));
    SLOTSTORE_RETURN_IF_ERROR(
        CheckReplacement(hosted.instance(), world_name_, request_, savegame_, response_));
    replaced_bytes_ = current.memory_bytes();
    if (savegame_.world->memory_bytes() > MemoryAllowed()) {
      return Error(Reason::kLimitExceeded,
                   "the savegame needs more memory than --max-memory leaves");
    }
    const bool takes_rules = TakesRules(current, request_);
    SLOTSTORE_ASSIGN_OR_RETURN(
        const Ancestry ancestry,
        hosted.instance().PrepareLoad(savegame_, engine_.runtime().NewId(), takes_rules));
    Record record;
    record.set_world_id(hosted.id());
    record.set_revision(savegame_.world->revision());
    LoadEnd& end = *record.mutable_load_end();
    end.set_load_id(log.id());
    end.set_applied(true);
    end.set_takes_rules(takes_rules);
    WriteAncestry(ancestry, end);
    WriteAnswer(ancestry, record);
    SLOTSTORE_ASSIGN_OR_RETURN(const RecordPtr appended, log.Finish(std::move(record)));
    hosted.revision_unix_ms = appended->unix_ms();
    hosted.Replace(appended->position(), std::move(savegame_.world), ancestry);
    return absl::OkStatus();
  }

  // Into the response, and into the receipt of the record that puts the content to use.
  void WriteAnswer(const Ancestry& ancestry, Record& record) {
    *record.mutable_author() = AuthorOf(access_);
    response_.mutable_header()->set_revision(savegame_.world->revision());
    response_.mutable_header()->set_history_id(ancestry.history_id);
    if (!retry_.receipt) return;
    Receipt& receipt = *record.mutable_receipt() = *retry_.receipt;
    receipt.set_revision(savegame_.world->revision());
    receipt.set_history_id(ancestry.history_id);
    v1::LoadResponse rest;
    *rest.mutable_warnings() = response_.warnings();
    receipt.set_rest_of_answer(rest.SerializeAsString());
  }

  Requests& requests_;
  Engine& engine_;
  const v1::LoadRequest& request_;
  const std::string world_name_;
  IncomingFile file_;
  Access access_;
  Retry retry_;
  std::optional<Receipt> earlier_;
  size_t replaced_bytes_ = 0;
  Savegame savegame_;
  WorldPtr past_;                    // that a restore chooses from
  std::vector<TargetPool> targets_;  // that it was migrated to
  v1::LoadResponse response_;
};

}  // namespace

absl::Status Load(Requests& requests, const v1::LoadRequest& request, ByteSource source,
                  const std::function<absl::Status(const v1::LoadResponse&)>& send) {
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::LoadResponse all,
                             Loader(requests, request, std::move(source)).Run());
  v1::LoadResponse response;
  *response.mutable_header() = all.header();
  response.set_objects(all.objects());
  *response.mutable_warnings() = all.warnings();
  for (int start = 0; start == 0 || start < all.old_handles_size(); start += kPairsPerMessage) {
    const int end = std::min(start + kPairsPerMessage, all.old_handles_size());
    response.mutable_old_handles()->Assign(all.old_handles().begin() + start,
                                           all.old_handles().begin() + end);
    response.mutable_new_handles()->Assign(all.new_handles().begin() + start,
                                           all.new_handles().begin() + end);
    SLOTSTORE_RETURN_IF_ERROR(send(response));
    response.clear_warnings();
  }
  return absl::OkStatus();
}

}  // namespace slotstore::internal
