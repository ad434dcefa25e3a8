#include "slotstore/core/contract/error.h"
#include "slotstore/tests/simulation/actor.h"

namespace slotstore::simulation {
namespace {

using std::chrono::milliseconds;

constexpr milliseconds kLease{400};

class SessionHolder final : public Actor {
 public:
  explicit SessionHolder(Clients& clients)
      : clients_(clients),
        loop_(clients.loop),
        patience_(loop_.OneIn(2) ? kLease / 4 : milliseconds(60'000)) {
    Rest();
  }

  std::string Unfinished() const override { return ""; }

 private:
  void Rest() {
    if (!clients_.winding_down) clients_.process.After(loop_.UpTo(kLease), [this] { Open(); });
  }

  void Open() {
    const VersionPtr version = clients_.PickWorld();
    if (!version) return Rest();
    v1::OpenSessionRequest request;
    request.set_world(version->world);
    request.set_ttl_ms(kLease.count());
    renewal_.set_world(version->world);
    Call(clients_, clients_.group.primary(), "OpenSession", kScopedToken, request,
         milliseconds(3000), [this](const absl::Status& status, const Reply& reply) {
           v1::OpenSessionResponse response;
           if (!status.ok() || !response.ParseFromString(reply.bytes)) return Rest();
           clients_.reference.Observed(response.header(), reply);
           renewal_.set_history_id(response.header().history_id());
           renewal_.set_session(response.session());
           Renew();
         });
  }

  // It sends the next only once it has an answer to this one, or has given up on that.
  void Renew() {
    if (clients_.winding_down || loop_.OneIn(60)) return Rest();
    Call(clients_, clients_.group.primary(), "KeepAlive", kScopedToken, renewal_, patience_,
         [this](const absl::Status& status, const Reply& reply) {
           const Reason reason = ReasonOf(status);
           if (reason == Reason::kSessionEnded)
             loop_.Fail(internal::Concat("session ", renewal_.session(), " of ", renewal_.world(),
                                         " ends though it is being renewed"));
           if (reason == Reason::kHistoryChanged || reason == Reason::kWorldNotFound) return Rest();
           if (v1::KeepAliveResponse response;
               status.ok() && response.ParseFromString(reply.bytes)) {
             loop_.Count("KeepAlive");
             clients_.reference.Observed(response.header(), reply);
           }
           clients_.process.After(status.ok() ? kLease / 4 : kLease / 20, [this] { Renew(); });
         });
  }

  Clients& clients_;
  EventLoop& loop_;
  const Duration patience_;
  v1::KeepAliveRequest renewal_;
};

}  // namespace

std::unique_ptr<Actor> NewSessionHolder(Clients& clients) {
  return std::make_unique<SessionHolder>(clients);
}

}  // namespace slotstore::simulation
