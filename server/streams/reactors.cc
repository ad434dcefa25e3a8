#include "slotstore/server/streams/reactors.h"

#include "slotstore/server/streams/blocking_stream.h"
#include "slotstore/server/streams/exchange_stream.h"
#include "slotstore/server/streams/feed_stream.h"
#include "slotstore/server/streams/unary_call.h"

namespace slotstore::internal {
namespace {

std::shared_ptr<Reactor> ReactorOfShape(Service& service, const Method& method,
                                        Requests& requests) {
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
  return NewExchangeStream(service, requests);
}

}  // namespace

std::shared_ptr<Reactor> ReactorFor(Service& service, const Method& method,
                                    absl::StatusOr<std::unique_ptr<AdmittedCall>> admitted) {
  if (!admitted.ok()) return NewRefusal(admitted.status());
  std::shared_ptr<Reactor> reactor = ReactorOfShape(service, method, (*admitted)->requests());
  reactor->Admit(*std::move(admitted));
  return reactor;
}

}  // namespace slotstore::internal
