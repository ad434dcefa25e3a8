#include "slotstore/server/grpc/health.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/internal/health.pb.h"
#include "slotstore/server/streams/feed_stream.h"
#include "slotstore/server/streams/unary_call.h"

namespace slotstore::internal {
namespace {

using grpc::health::v1::HealthCheckRequest;
using grpc::health::v1::HealthCheckResponse;

HealthCheckResponse HealthOf(const google::protobuf::Message& request, bool serving) {
  const std::string& service = static_cast<const HealthCheckRequest&>(request).service();
  HealthCheckResponse response;
  response.set_status(!service.empty() && service != "slotstore.v1.Store"
                          ? HealthCheckResponse::SERVICE_UNKNOWN
                      : serving ? HealthCheckResponse::SERVING
                                : HealthCheckResponse::NOT_SERVING);
  return response;
}

class HealthFeed final : public Feed {
 public:
  HealthFeed(const std::function<bool()>& serving, Executor& executor,
             const google::protobuf::Message& request)
      : serving_(serving),
        executor_(executor),
        request_(static_cast<const HealthCheckRequest&>(request)) {}

  void Post(Task task) override { executor_.Post(std::move(task)); }
  absl::StatusOr<std::optional<std::string>> Next() override {
    const std::string now = HealthOf(request_, serving_()).SerializeAsString();
    return std::exchange(told_, now) == now ? std::nullopt : std::optional(now);
  }
  std::chrono::steady_clock::time_point due() const override {
    return std::chrono::steady_clock::now() + std::chrono::milliseconds(250);
  }
  std::string Heartbeat() override { return told_; }
  std::chrono::milliseconds heartbeat_interval() const override { return std::chrono::hours(24); }

 private:
  const std::function<bool()>& serving_;
  Executor& executor_;
  const HealthCheckRequest request_;
  std::string told_;
};

}  // namespace

void AddHealthRoutes(const std::function<bool()>& serving, Executor& executor, Routes& routes) {
  routes["/grpc.health.v1.Health/Check"] = [&serving](Call&) {
    return NewUnaryCall(HealthCheckRequest::default_instance(),
                        HealthCheckResponse::default_instance(),
                        [&serving](auto& request, auto& response, Done done) {
                          const HealthCheckResponse health = HealthOf(request, serving());
                          response.CopyFrom(health);
                          done(health.status() == HealthCheckResponse::SERVICE_UNKNOWN
                                   ? Error(Reason::kNameNotFound, "there is no such service")
                                   : absl::OkStatus());
                        });
  };
  routes["/grpc.health.v1.Health/Watch"] = [&serving, &executor](Call&) {
    return NewFeedStream(executor, {HealthCheckRequest::default_instance(),
                                    [&serving, &executor](const auto& request, const auto&) {
                                      return std::make_unique<HealthFeed>(serving, executor,
                                                                          request);
                                    },
                                    [](Feed&, const auto&) { return absl::OkStatus(); }});
  };
}

}  // namespace slotstore::internal
