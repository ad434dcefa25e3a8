// The client that asks about the past.
#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/pools/values.h"
#include "slotstore/tests/simulation/actor.h"
#include "slotstore/v1/history.pb.h"

namespace slotstore::simulation {
namespace {

class Historian final : public Actor {
 public:
  explicit Historian(Clients& clients) : clients_(clients), loop_(clients.loop) { Act(); }

  std::string Unfinished() const override { return ""; }

 private:
  void Act() {
    if (clients_.winding_down) return;
    clients_.process.After(loop_.UpTo(std::chrono::milliseconds(200)), [this] { Act(); });
    const VersionPtr seen = clients_.PickWorld();
    if (!seen) return;
    VersionPtr then = seen;
    for (uint64_t jumps = 1 + loop_.Below(4); jumps > 0; --jumps)
      then = clients_.reference.PickEarlier(*then);
    if (then->objects.empty()) return;
    loop_.OneIn(4) ? AskHistory(then) : Read(then);
  }

  template <typename Response>
  void Ask(const std::string& method, const std::string& token,
           const google::protobuf::Message& request,
           std::function<void(const Response&, const Reply&)> check) {
    Call(clients_, loop_.Below(Group::kSize), method, token, request, std::chrono::seconds(2),
         [this, method, check = std::move(check)](const absl::Status& status, const Reply& reply) {
           if (ReasonOf(status) == Reason::kHistoryUnavailable) loop_.Count("reads beyond history");
           if (ReasonOf(status) == Reason::kDamagedFile)
             loop_.Fail(internal::Concat(method, " of the past fails: ", status.ToString()));
           Response response;
           if (status.ok() && response.ParseFromString(reply.bytes)) check(response, reply);
         });
  }

  void Read(const VersionPtr& then) {
    v1::GetRequest request;
    request.set_world(then->world);
    request.set_history_id(then->history_id);
    request.mutable_at()->set_revision(then->revision);
    request.set_allow_missing(true);
    for (const auto& [handle, object] : then->objects)
      request.mutable_targets()->add_handles(handle);
    const bool as_player = loop_.OneIn(4);
    const auto check = [this, then, as_player](const v1::GetResponse& response,
                                               const Reply& reply) {
      loop_.Count("reads of the past");
      if (clients_.reference.Observed(response.header(), reply) != then)
        return loop_.Fail("a read of the past shows another revision than it asked for");
      internal::ValueReader values(response.values());
      for (const auto& [handle, object] : then->objects) {
        // What a player sees depends on the rules of today, but Call checks that it is no secret.
        if (const std::string_view value = values.Next();
            value != object.value && !(as_player && value.empty()))
          loop_.Fail(
              internal::Concat("a read of the past at revision ", then->revision, " is wrong"));
      }
    };
    Ask<v1::GetResponse>("Get", as_player ? clients_.player_token : kAdminToken, request, check);
  }

  void AskHistory(const VersionPtr& then) {
    v1::HistoryRequest request;
    request.set_world(then->world);
    request.set_history_id(then->history_id);
    request.set_handle(loop_.Pick(then->objects).first);
    request.mutable_since()->set_revision(then->revision);
    const auto check = [this, handle = request.handle()](const v1::HistoryResponse& response,
                                                         const Reply& reply) {
      loop_.Count("histories of objects");
      v1::Header header = response.header();
      const auto value_at = [&](uint64_t revision) -> std::optional<std::string> {
        header.set_revision(revision);
        const VersionPtr version = clients_.reference.Observed(header, reply);
        if (!version || !version->objects.contains(handle)) return std::nullopt;
        return version->objects.at(handle).value;
      };
      std::optional<std::string> told;
      bool right = true;
      for (const v1::ObjectChange& change : response.changes()) {
        told = change.value();
        if (change.kind() == v1::ObjectChange::KIND_DESTROYED) told.reset();
        right &= told == value_at(change.revision().number());
      }
      if (!right ||
          told != value_at(response.has_next_after_revision() ? response.next_after_revision()
                                                              : response.header().revision()))
        loop_.Fail("the history of " + ToString(AnyHandle::FromBits(handle)) + " is wrong");
    };
    Ask<v1::HistoryResponse>("History", kAdminToken, request, check);
  }

  Clients& clients_;
  EventLoop& loop_;
};

}  // namespace

std::unique_ptr<Actor> NewHistorian(Clients& clients) {
  return std::make_unique<Historian>(clients);
}

}  // namespace slotstore::simulation
