#include <algorithm>
#include <array>
#include <optional>
#include <vector>

#include <absl/strings/match.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/savegame/savegame.h"
#include "slotstore/core/world/pools/values.h"
#include "slotstore/tests/simulation/batches.h"
#include "slotstore/v1/worlds.pb.h"

namespace slotstore::simulation {
namespace {

using internal::Concat;
using std::chrono::milliseconds;

constexpr std::array<const char*, 3> kWorldNames = {"default", "red", "blue"};

// Whether the error leaves open if the write has happened, so that it is sent again.
bool InDoubt(const absl::Status& status) {
  const Reason reason = ReasonOf(status);
  return reason == Reason::kUnavailable || reason == Reason::kDeadlineExceeded ||
         reason == Reason::kStorageFailed || reason == Reason::kNotPrimary ||
         reason == Reason::kRateLimited;
}

class Writer final : public Actor {
 public:
  explicit Writer(Clients& clients) : clients_(clients), loop_(clients.loop) { Rest(); }

  std::string Unfinished() const override { return busy_with_; }

 private:
  // A request with an id, through all of its attempts.
  struct Write {
    std::string method;
    std::string token = kAdminToken;
    std::function<std::unique_ptr<google::protobuf::Message>(uint32_t retry_age_ms)> request;
    std::string file;  // for a load
    // Compares a successful answer with the reference.
    std::function<void(const Reply&)> check;
    internal::Receipt identity;
    Time first_sent;
    uint64_t lossy_promotions = 0;
    std::optional<std::string> first_answer;
  };
  struct Savegame {
    std::string file;
    std::string world;
    Objects objects;
  };

  void Rest() {
    busy_with_.clear();
    if (!clients_.winding_down)
      clients_.process.After(loop_.UpTo(milliseconds(40)), [this] { Act(); });
  }

  void Act() {
    const VersionPtr version = clients_.PickWorld();
    const uint64_t roll = loop_.Below(100);
    if (roll < 8 && !applied_.empty()) return Attempt(loop_.Pick(applied_));
    if (!version || roll < 11) return CreateWorld();
    if (roll == 11 && loop_.OneIn(3)) return DropWorld(*version);
    if (roll < 16) return Save(*version);
    if (roll < 18) return Rewind(*clients_.reference.PickEarlier(*version));
    if (roll < 23 && !saves_.empty()) return Load(loop_.Pick(saves_));
    if (roll < 28 && !version->objects.empty()) return Transfer(*version);
    Commit(*version);
  }

  template <typename Request>
  void Begin(Request request, Write write) {
    request.set_request_id(Concat(loop_.Random()));
    write.request = [request](uint32_t retry_age_ms) {
      auto copy = std::make_unique<Request>(request);
      copy->set_retry_age_ms(retry_age_ms);
      return copy;
    };
    write.identity = internal::Receipts::For(request.world(), request.request_id(), "", 0);
    last_request_id_ = request.request_id();
    write.first_sent = loop_.now();
    write.lossy_promotions = clients_.reference.lossy_promotions();
    Attempt(std::make_shared<Write>(std::move(write)));
  }

  void Attempt(const std::shared_ptr<Write>& write) {
    busy_with_ = "an answer to " + write->method;
    const auto request =
        write->request(std::chrono::ceil<milliseconds>(loop_.now() - write->first_sent).count());
    const Duration timeout = milliseconds(loop_.OneIn(8) ? loop_.Below(20) : 600);
    const auto connection =
        Call(clients_, clients_.PickServer(), write->method, write->token, *request, timeout,
             [this, write](const absl::Status& status, const Reply& reply) {
               Hear(write, status, reply);
             });
    v1::LoadRequest piece;
    for (size_t start = 0; start < write->file.size(); start += piece.data().size()) {
      piece.set_data(write->file.substr(start, 1 + loop_.Below(write->file.size())));
      connection->Send(piece);
    }
    connection->CloseSend();
  }

  void Hear(const std::shared_ptr<Write>& write, const absl::Status& status, const Reply& reply) {
    loop_.Trace(Concat(write->method, ": ", status.ok() ? "OK" : status.message()));
    // Its first answer may have been lost with the primary that gave it.
    if (write->lossy_promotions != clients_.reference.lossy_promotions()) return Rest();
    // A transfer that was undone is logged, and is still an error.
    if (absl::StrContains(status.message(), "they are back under new handles")) {
      loop_.Count("undone transfers");
      if (write->first_answer) loop_.Fail("a transfer that had succeeded is undone");
      return Rest();
    }
    const bool repeated = write->first_answer.has_value();
    if (repeated && !InDoubt(status)) {
      loop_.Count("retries of applied writes");
      if (!status.ok() || reply.bytes != *write->first_answer)
        loop_.Fail(Concat("a retry of ", write->method,
                          " does not get the first answer: ", status.ToString()));
    } else if (status.ok()) {
      loop_.Count(write->method);
      write->check(reply);
      // A request that changed nothing leaves no receipt, and may change something later.
      if (!clients_.reference.IsLogged(write->identity)) return Rest();
      write->first_answer = reply.bytes;
      applied_.push_back(write);
    }
    if (!status.ok() && !InDoubt(status) && clients_.reference.IsLogged(write->identity))
      loop_.Fail(Concat(write->method, " was applied, and is answered with ", status.ToString()));
    if (!status.ok() && !InDoubt(status)) clients_.reference.NoteRefused(write->identity);
    const bool reply_lost = status.ok() && loop_.OneIn(8);
    if (!InDoubt(status) && !reply_lost) return Rest();
    clients_.process.After(loop_.UpTo(milliseconds(80)), [this, write] { Attempt(write); });
  }

  void Commit(const Version& version) {
    v1::CommitRequest request = InventBatch(loop_, version);
    if (loop_.OneIn(6)) request.set_after_request_id(last_request_id_);
    const std::string token = loop_.OneIn(2) ? clients_.PickToken() : kAdminToken;
    const auto check = [this, request, token](const Reply& reply) {
      if (token == clients_.player_token) loop_.Count("a player's writes");
      if (!request.after_request_id().empty()) CheckPredecessor(request);
      v1::CommitResponse response;
      response.ParseFromString(reply.bytes);
      const VersionPtr after = clients_.reference.Observed(response.header(), reply);
      if (after && request.operations_size() == 1)
        CheckOperation(request.operations(0), response, *after);
    };
    Begin(request, {.method = "Commit", .token = token, .check = check});
  }

  void CheckPredecessor(const v1::CommitRequest& request) {
    loop_.Count("commits that name their predecessor");
    const internal::Receipt before =
        internal::Receipts::For(request.world(), request.after_request_id(), "", 0);
    // If that one has made no revision by now, it never may.
    if (!clients_.reference.IsLogged(before)) clients_.reference.NoteRefused(before);
  }

  void CheckOperation(const v1::Operation& operation, const v1::CommitResponse& response,
                      const Version& after) {
    const auto& handles =
        operation.has_create() ? response.handles() : operation.update().targets().handles();
    internal::ValueReader values(operation.has_create() ? operation.create().values()
                                                        : operation.update().values());
    for (const uint64_t handle : handles) {
      const auto found = after.objects.find(handle);
      if (found == after.objects.end() || found->second.value != values.Next())
        loop_.Fail(Concat("revision ", after.revision, " lacks the value that its batch wrote"));
    }
    for (const uint64_t handle : operation.destroy().handles()) {
      if (after.objects.contains(handle))
        loop_.Fail(Concat("revision ", after.revision, " has the object that its batch destroyed"));
    }
  }

  void Transfer(const Version& version) {
    v1::TransferRequest request;
    request.set_world(version.world);
    request.set_history_id(version.history_id);
    request.set_target_world(loop_.Pick(kWorldNames));
    request.set_as_authority(true);
    const auto& [root, object] = loop_.Pick(version.objects);
    request.mutable_roots()->add_handles(root);
    const auto check = [this, root = root, seen = version.revision,
                        tag = TagOf(object.value)](const Reply& reply) {
      v1::TransferResponse response;
      response.ParseFromString(reply.bytes);
      const VersionPtr source = clients_.reference.Observed(response.header(), reply);
      const VersionPtr target = clients_.reference.Observed(response.target_header(), reply);
      if (!source || !target) return;
      const auto old = std::ranges::find(response.old_handles(), root);
      const auto moved = old == response.old_handles().end()
                             ? target->objects.end()
                             : target->objects.find(response.new_handles(
                                   static_cast<int>(old - response.old_handles().begin())));
      // A rollback that allows duplicates may have brought it back before the transfer had ended.
      if ((source->objects.contains(root) && source->load_revision <= seen) ||
          moved == target->objects.end() || TagOf(moved->second.value) != tag)
        loop_.Fail("a transfer's answer does not lead to the object that it moved");
    };
    Begin(request, {.method = "Transfer", .check = check});
  }

  void CreateWorld() {
    v1::CreateWorldRequest request;
    request.set_world(loop_.Pick(kWorldNames));
    Begin(request, {.method = "CreateWorld", .check = [this](const Reply& reply) {
                      v1::CreateWorldResponse response;
                      response.ParseFromString(reply.bytes);
                      clients_.reference.Observed(response.header(), reply);
                    }});
  }

  void DropWorld(const Version& version) {
    v1::DropWorldRequest request;
    request.set_world(version.world);
    request.set_history_id(version.history_id);
    Begin(request,
          {.method = "DropWorld", .check = [this, history_id = version.history_id](const Reply&) {
             for (const VersionPtr& world : clients_.reference.Present()) {
               if (world->history_id == history_id) loop_.Fail("a dropped world is still there");
             }
           }});
  }

  void Save(const Version& version) {
    busy_with_ = "a savegame";
    v1::SaveRequest request;
    request.set_world(version.world);
    request.set_format(loop_.OneIn(2) ? v1::SaveRequest::FORMAT_JSON
                                      : v1::SaveRequest::FORMAT_BINARY);
    Call(clients_, loop_.Below(Group::kSize), "Save", kAdminToken, request, milliseconds(600),
         [this](const absl::Status& status, const Reply& reply) {
           if (status.ok()) KeepSavegame(reply);
           Rest();
         });
  }

  void KeepSavegame(const Reply& reply) {
    Savegame save;
    v1::SaveResponse response;
    for (const std::string& part : reply.parts) {
      response.ParseFromString(part);
      save.file += response.data();
    }
    const VersionPtr version = clients_.reference.Observed(response.header(), reply);
    if (!version) return;
    save.world = version->world;
    save.objects = WithoutOwners(version->objects);
    const auto read =
        internal::ReadSavegame([file = save.file]() mutable { return std::exchange(file, {}); });
    const std::string problem =
        read.ok() ? Difference(save.objects, ObjectsOf(*read->world)) : read.status().ToString();
    if (!problem.empty())
      loop_.Fail(Concat("the savegame of revision ", version->revision, " is wrong: ", problem));
    loop_.Count("Save");
    saves_.push_back(std::move(save));
    if (saves_.size() > 4) saves_.erase(saves_.begin() + loop_.Below(4));
  }

  void Load(const Savegame& save) {
    v1::LoadRequest request;
    request.set_world(loop_.OneIn(4) ? loop_.Pick(kWorldNames) : save.world);
    const uint64_t roll = loop_.Below(5);
    const bool merges = roll == 0 && save.objects.size() < 20;
    request.set_mode(merges      ? v1::LoadRequest::MODE_MERGE
                     : roll == 1 ? v1::LoadRequest::MODE_NEW
                                 : v1::LoadRequest::MODE_ROLLBACK);
    request.set_keep_expiry_times(true);
    request.set_allow_duplicates(loop_.OneIn(2));
    request.set_migrate(merges && loop_.OneIn(2));
    const auto check = [this, merges, saved = save.objects](const Reply& reply) {
      v1::LoadResponse response;
      response.ParseFromString(reply.bytes);
      const VersionPtr after = clients_.reference.Observed(response.header(), reply);
      if (!after) return;
      std::string problem = merges ? "" : Difference(saved, WithoutOwners(after->objects));
      if (merges && static_cast<size_t>(response.old_handles_size()) != saved.size())
        problem = "objects are missing";
      for (int i = 0; i < response.old_handles_size(); ++i) {
        const auto copy = after->objects.find(response.new_handles(i));
        if (copy == after->objects.end() ||
            TagOf(copy->second.value) != TagOf(saved.at(response.old_handles(i)).value))
          problem = "a handle is paired with another object's";
      }
      if (!problem.empty())
        loop_.Fail(Concat("the load at revision ", after->revision, " is wrong: ", problem));
    };
    Begin(request, {.method = "Load", .file = save.file, .check = check});
  }

  void Rewind(const Version& then) {
    v1::LoadRequest request;
    request.set_world(then.world);
    request.set_history_id(then.history_id);
    request.set_mode(v1::LoadRequest::MODE_ROLLBACK);
    request.mutable_from_past()->mutable_at()->set_revision(then.revision);
    request.set_keep_expiry_times(true);
    request.set_allow_duplicates(loop_.OneIn(2));
    const auto check = [this, wanted = WithoutOwners(then.objects)](const Reply& reply) {
      loop_.Count("rewinds");
      v1::LoadResponse response;
      response.ParseFromString(reply.bytes);
      const VersionPtr after = clients_.reference.Observed(response.header(), reply);
      const std::string problem = after ? Difference(wanted, WithoutOwners(after->objects)) : "";
      if (!problem.empty())
        loop_.Fail(Concat("the rewind at revision ", after->revision, " is wrong: ", problem));
    };
    Begin(request, {.method = "Load", .check = check});
  }

  static Objects WithoutOwners(Objects objects) {
    for (auto& [handle, object] : objects) object.owner = 0;
    return objects;
  }

  Clients& clients_;
  EventLoop& loop_;
  std::string busy_with_;
  std::string last_request_id_;
  std::vector<std::shared_ptr<Write>> applied_;
  std::vector<Savegame> saves_;
};

}  // namespace

std::unique_ptr<Actor> NewWriter(Clients& clients) { return std::make_unique<Writer>(clients); }

}  // namespace slotstore::simulation
