#include "slotstore/tests/simulation/simulation.h"

#include <vector>

#include <spdlog/spdlog.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/tests/simulation/actor.h"

namespace slotstore::simulation {
namespace {

using internal::Concat;
using std::chrono::milliseconds;
using std::chrono::seconds;

constexpr seconds kTimeWithFaults{20};
constexpr seconds kLongestRecovery{20};

class Simulation {
 public:
  Simulation(uint64_t seed, bool verbose) : loop_(seed, verbose) {}
  Simulation(const Simulation&) = delete;
  ~Simulation() { reference_.Detach(); }

  Outcome Run() {
    for (size_t number = 0; number < Group::kSize; ++number) group_.Start(number);
    for (int i = 0; i < 3; ++i) actors_.push_back(NewWriter(clients_));
    for (int i = 0; i < 3; ++i) actors_.push_back(NewMirror(clients_));
    for (int i = 0; i < 2; ++i) actors_.push_back(NewSessionHolder(clients_));
    actors_.push_back(NewReader(clients_));
    actors_.push_back(NewHistorian(clients_));
    actors_.push_back(NewLateWatcher(clients_));
    ScheduleFault();
    Inspect();
    RunFor(kTimeWithFaults);

    loop_.Trace("the faults stop");
    clients_.winding_down = true;
    for (size_t number = 0; number < Group::kSize; ++number) group_.disk(number).ClearFaults();
    const Time deadline = loop_.now() + kLongestRecovery;
    do {
      RunFor(milliseconds(500));
      if (loop_.now() > deadline)
        loop_.Fail("long after the last fault, the run still waits for " + Unfinished());
    } while (loop_.failure().empty() && !Unfinished().empty());
    for (size_t number = 0; number < Group::kSize && loop_.failure().empty(); ++number)
      CheckWorlds(number);
    return {loop_.failure(), loop_.trace_hash(), loop_.counts()};
  }

 private:
  void RunFor(Duration duration) {
    for (const Time end = loop_.now() + duration; loop_.failure().empty() && loop_.now() < end;) {
      loop_.Step();
      reference_.ReadLog();
      for (size_t number = 0; number < Group::kSize; ++number) {
        if (!group_.disk(number).powered()) CrashAndRestart(number, /*power_cut=*/true);
      }
    }
  }

  // The faults.

  void ScheduleFault() {
    process_.After(loop_.UpTo(fault_interval_), [this] {
      if (clients_.winding_down) return;
      const size_t number = loop_.Below(Group::kSize);
      if (Server* server = group_.server(number); server != nullptr && !failing_over_)
        InjectFault(number, *server);
      ScheduleFault();
    });
  }

  void InjectFault(size_t number, Server& server) {
    const auto note = [&](const std::string& fault) {
      loop_.Count(fault);
      loop_.Trace(Concat("server ", number, " has one of the ", fault));
    };
    switch (loop_.Below(9)) {
      case 0:
        note("pauses");
        return server.process().PauseFor(loop_.UpTo(seconds(2)));
      case 1:
        note("clock steps");
        return server.process().StepWallClock(std::chrono::minutes(loop_.OneIn(2) ? 11 : -11));
      case 2:
        note("cut links");
        return server.CutLinkToPrimary();
      case 3:
        note("power cuts within a write");
        return group_.disk(number).LosePowerIn(1 + static_cast<int>(loop_.Below(20)));
      case 4:
        note("disk errors");
        return group_.disk(number).FailOnceIn(1 + static_cast<int>(loop_.Below(20)));
      case 5:
        return FailOver(group_.standby());
      case 6:
        return FailOver(loop_.OneIn(3) ? (group_.standby() + 1) % Group::kSize : group_.standby());
      default:
        note("crashes");
        return CrashAndRestart(number, loop_.OneIn(2));
    }
  }

  void Crash(size_t number, bool power_cut) {
    if (number == group_.primary()) reference_.Detach();
    group_.Crash(number, power_cut);
  }

  void CrashAndRestart(size_t number, bool power_cut) {
    Crash(number, power_cut);
    StartLater(number);
  }

  void StartLater(size_t number) {
    process_.After(loop_.UpTo(loop_.OneIn(4) ? milliseconds(3000) : milliseconds(300)),
                   [this, number] {
                     if (failing_over_) return StartLater(number);
                     group_.Start(number);
                     reference_.ReadLog();
                     if (group_.server(number) != nullptr) reference_.CheckReceipts(number);
                   });
  }

  // As an operator would: stop the primary, promote another server, and point the rest at that.
  void FailOver(size_t successor) {
    const size_t old = group_.primary();
    Server* primary = group_.server(old);
    Server* next = group_.server(successor);
    if (primary == nullptr || next == nullptr || !next->engine()->role().Healthy() ||
        next->engine()->state()->epoch_history().term() !=
            primary->engine()->state()->epoch_history().term()) {
      return;
    }
    group_.disk(successor).ClearFaults();
    failing_over_ = true;
    CrashAndRestart(old, loop_.OneIn(2));
    Call(clients_, successor, "Promote", kAdminToken, v1::PromoteRequest(), seconds(60),
         [this, lossless = successor == group_.standby()](const absl::Status& status,
                                                          const Reply& reply) {
           failing_over_ = false;
           // Its log may have failed during a snapshot. The old primary then starts again.
           if (ReasonOf(status) == Reason::kStorageFailed) return;
           v1::PromoteResponse response;
           response.ParseFromString(reply.bytes);
           if (!status.ok() || response.history_changed() == lossless)
             loop_.Fail(Concat("a promotion goes wrong: ", status.ToString(), " ",
                               response.ShortDebugString()));
           loop_.Count(lossless ? "failovers" : "lossy failovers");
         });
  }

  // The checks that no client makes.

  void Inspect() {
    process_.After(milliseconds(250), [this] { Inspect(); });
    for (size_t number = 0; number < Group::kSize; ++number) {
      Server* server = group_.server(number);
      if (server == nullptr) continue;
      CheckEndedCalls(*server);
      // It has served reads for a while, and now its operator mends the disk.
      if (server->engine()->journal().failed() && !failing_over_ && loop_.OneIn(2))
        CrashAndRestart(number, loop_.OneIn(2));
    }
  }

  void CheckEndedCalls(Server& server) {
    // A read may first wait for two seconds for its revision.
    const Time too_old = loop_.now() - seconds(3);
    for (const auto& connection : server.connections()) {
      if (std::max(connection->cancelled_at().value_or(Time::max()),
                   server.process().resumes_at()) < too_old)
        loop_.Fail(
            Concat("the server still holds ", connection->path(), " long after it was cancelled"));
    }
  }

  // Empty once the servers are in step, and all that should end has ended.
  std::string Unfinished() {
    for (size_t number = 0; number < Group::kSize; ++number) {
      if (group_.server(number) == nullptr || !group_.server(number)->engine()->role().Healthy())
        return Concat("server ", number, " to serve");
    }
    Server& primary = *group_.server(group_.primary());
    for (size_t number = 0; number < Group::kSize; ++number) {
      const uint64_t committed =
          group_.server(number)->engine()->journal().reached(internal::Horizon::kCommitted);
      if (committed != primary.engine()->journal().last())
        return Concat("server ", number, " to catch up");
    }
    if (!reference_.transfers_ended()) return "a transfer to be finished or undone";
    for (const VersionPtr& world : reference_.Present()) {
      if (!world->sessions.empty()) return "an abandoned session to end";
      for (const auto& [handle, object] : world->objects) {
        if (object.expires_unix_ms != 0 && object.expires_unix_ms <= primary.process().UnixMs())
          return "an object to expire";
      }
    }
    for (const auto& actor : actors_) {
      if (!actor->Unfinished().empty()) return actor->Unfinished();
    }
    return "";
  }

  void CheckWorlds(size_t number) {
    reference_.CheckReceipts(number);
    const auto state = group_.server(number)->engine()->state();
    const std::vector<VersionPtr> worlds = reference_.Present();
    if (state->world_count() != worlds.size())
      return loop_.Fail(Concat("server ", number, " ends with other worlds"));
    for (const VersionPtr& expected : worlds) {
      std::string problem = "it is missing";
      if (const internal::WorldPtr world = state->Find(expected->world).world) {
        world->RunAndWait([&] {
          if (const absl::Status woken = world->Wake(); !woken.ok()) {
            problem = woken.ToString();
            return;
          }
          const bool same = world->history_id() == expected->history_id &&
                            world->world().revision() == expected->revision;
          problem = same ? Difference(expected->objects, ObjectsOf(world->world()))
                         : "it is at another revision";
        });
      }
      if (!problem.empty())
        loop_.Fail(
            Concat("server ", number, " ends with a wrong ", expected->world, ": ", problem));
    }
  }

  EventLoop loop_;
  Process process_{loop_};
  Group group_{loop_};
  Reference reference_{group_};
  Clients clients_{loop_, group_, reference_, process_};
  std::vector<std::unique_ptr<Actor>> actors_;
  const Duration fault_interval_ = milliseconds(400 << loop_.Below(4));
  bool failing_over_ = false;
};

}  // namespace

Outcome Simulate(uint64_t seed, bool verbose) {
  spdlog::set_level(spdlog::level::off);
  return Simulation(seed, verbose).Run();
}

}  // namespace slotstore::simulation
