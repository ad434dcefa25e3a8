// Sessions' leases, on a primary whose standby the test plays.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "slotstore/server/maintenance/reaper.h"
#include "slotstore/tests/server/simulated_disk.h"
#include "slotstore/tests/server/stepped_server.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::test {
namespace {

class Lease : public testing::Test {
 protected:
  using Renewal = Pending<v1::KeepAliveRequest, v1::KeepAliveResponse>;

  Lease() {
    server->Begin(BatchOf(R"(operations { open_session { ttl_ms: 1000 } }
                             operations { create_pool { name: 'p' type: 'bytes' } })"));
  }

  void StandbyCatchesUp() {
    server->engine().journal().Acknowledge("standby", server->engine().journal().last());
  }

  std::shared_ptr<Renewal> Renew(internal::Requests& requests) {
    auto call = std::make_shared<Renewal>();
    call->request.set_session(1);
    requests.KeepAlive(call->request, call->response,
                       [call](absl::Status status) { call->status = std::move(status); });
    return call;
  }

  // In steps, as the reaper goes.
  bool LapsesWithin(int milliseconds) {
    for (int passed = 0; passed <= milliseconds; passed += 100) {
      if (passed > 0) server->engine().lease_clock().Advance(std::chrono::milliseconds(100));
      internal::Reap(server->engine(), 0);
    }
    return server->engine().metrics().sessions_lapsed.Value() > 0;
  }

  const std::unique_ptr<SteppedServer> server =
      Must(SteppedServer::Start(nullptr, {.synchronous_replica = "standby"}));
};

TEST_F(Lease, DoesNotBeginBeforeItsClientCanKnowOfTheSession) {
  EXPECT_FALSE(LapsesWithin(5000));
  StandbyCatchesUp();
  EXPECT_FALSE(LapsesWithin(900));
  EXPECT_TRUE(LapsesWithin(100));
}

TEST_F(Lease, StandsStillWhileARenewalWaitsForTheStandby) {
  StandbyCatchesUp();
  EXPECT_FALSE(LapsesWithin(500));
  server->Begin(CreateRequest("waits"));
  const auto renewal = Renew(server->requests());
  EXPECT_FALSE(LapsesWithin(5000));
  EXPECT_FALSE(renewal->status);
  StandbyCatchesUp();
  EXPECT_OK(renewal->status.value());
  EXPECT_FALSE(LapsesWithin(900));
  EXPECT_TRUE(LapsesWithin(100));
}

TEST_F(Lease, IsRenewedByACallThatItsClientGaveUpOnButNotHeldByIt) {
  StandbyCatchesUp();
  EXPECT_FALSE(LapsesWithin(900));
  server->Begin(CreateRequest("waits"));
  std::stop_source ended;
  const internal::TrustedCaller caller;
  internal::Requests requests(server->engine(), caller, ended.get_token());
  const auto renewal = Renew(requests);
  ended.request_stop();
  server->engine().journal().DismissEndedCalls();
  EXPECT_ERROR(renewal->status.value(), Reason::kUnavailable, "cancelled");
  EXPECT_FALSE(LapsesWithin(900));
  EXPECT_TRUE(LapsesWithin(100));
}

TEST_F(Lease, IsNotRenewedByAnotherToken) {
  struct Stranger : internal::TrustedCaller {
    absl::StatusOr<internal::Access> In(std::string_view /*world*/) const override {
      return internal::Access{.everywhere = internal::Right::kWrite, .holder = "stranger"};
    }
  } stranger;
  StandbyCatchesUp();
  EXPECT_FALSE(LapsesWithin(900));
  internal::Requests requests(server->engine(), stranger);
  EXPECT_ERROR(Renew(requests)->status.value(), Reason::kPermissionDenied);
  EXPECT_TRUE(LapsesWithin(100));
}

}  // namespace
}  // namespace slotstore::test
