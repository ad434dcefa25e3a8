#include "slotstore/server/grpc/store_routes.h"

#include "slotstore/server/streams/reactors.h"

namespace slotstore::internal {
namespace {

std::string_view AuthorizationOf(const grpc::ServerContext& context) {
  const auto header = context.client_metadata().find("authorization");
  if (header == context.client_metadata().end()) return {};
  return {header->second.data(), header->second.size()};
}

}  // namespace

void AddStoreRoutes(Service& service, Routes& routes) {
  for (const auto& entry : service.methods()) {
    routes[entry.first] = [&service, &method = entry.second](Call& call) {
      return ReactorFor(service, method,
                        service.Admit(method, AuthorizationOf(call.context), Port::kGrpc));
    };
  }
}

}  // namespace slotstore::internal
