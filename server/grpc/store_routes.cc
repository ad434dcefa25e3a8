#include "slotstore/server/grpc/store_routes.h"

#include "slotstore/server/grpc/blocking_stream.h"
#include "slotstore/server/grpc/exchange_stream.h"
#include "slotstore/server/grpc/feed_stream.h"
#include "slotstore/server/grpc/unary_call.h"

namespace slotstore::internal {
namespace {

std::string_view AuthorizationOf(const grpc::ServerContext& context) {
  const auto header = context.client_metadata().find("authorization");
  if (header == context.client_metadata().end()) return {};
  return {header->second.data(), header->second.size()};
}

std::shared_ptr<Reactor> ReactorFor(Service& service, const Method& method, Requests& requests,
                                    std::atomic<size_t>& fragmented_bytes) {
  if (const auto* unary = std::get_if<Method::Unary>(&method.shape)) {
    return NewUnaryCall(*method.request, *unary->response,
                        [unary, &requests](auto& request, auto& response, Done done) {
                          unary->serve(requests, request, response, std::move(done));
                        });
  }
  if (const auto* subscription = std::get_if<Method::Subscription>(&method.shape)) {
    Runtime& runtime = service.engine().runtime();
    const auto open = [subscription, &requests](const auto& first, std::function<void()> wake) {
      return subscription->open(requests, first, std::move(wake));
    };
    return NewFeedStream(
        method.callers == Method::Callers::kPeers ? runtime.services() : runtime.workers(),
        {*method.request, open, subscription->steer});
  }
  if (const auto* blocking = std::get_if<Method::Blocking>(&method.shape))
    return NewBlockingStream(*method.request, *blocking, requests);
  return NewExchangeStream(service, requests, fragmented_bytes);
}

}  // namespace

void AddStoreRoutes(Service& service, Routes& routes) {
  const auto fragmented_bytes = std::make_shared<std::atomic<size_t>>(0);
  for (const auto& entry : service.methods()) {
    routes[entry.first] = [&service, &method = entry.second, fragmented_bytes](Call& call) {
      auto admitted = service.Admit(method, AuthorizationOf(call.context));
      if (!admitted.ok()) return NewRefusal(admitted.status());
      call.admitted = *std::move(admitted);
      return ReactorFor(service, method, call.admitted->requests(), *fragmented_bytes);
    };
  }
}

}  // namespace slotstore::internal
