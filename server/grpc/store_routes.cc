#include "slotstore/server/grpc/store_routes.h"

#include <absl/strings/str_replace.h>

#include "slotstore/server/streams/reactors.h"

namespace slotstore::internal {
namespace {

std::string_view HeaderOf(const grpc::ServerContext& context, const char* name) {
  const auto header = context.client_metadata().find(name);
  if (header == context.client_metadata().end()) return {};
  return {header->second.data(), header->second.size()};
}

CallOrigin OriginOf(const grpc::ServerContext& context) {
  // As in "ipv4:127.0.0.1:50000" or "ipv6:%5B::1%5D:50000".
  std::string address = context.peer();
  address.erase(0, address.find(':') + 1);
  address.resize(std::min(address.size(), address.rfind(':')));
  absl::StrReplaceAll({{"%5B", ""}, {"%5D", ""}}, &address);
  return {std::move(address), std::string(ValidTraceparent(HeaderOf(context, "traceparent")))};
}

}  // namespace

void AddStoreRoutes(Service& service, Routes& routes) {
  for (const auto& entry : service.methods()) {
    routes[entry.first] = [&service, &method = entry.second](Call& call) {
      return ReactorFor(service, method,
                        service.Admit(method, HeaderOf(call.context, "authorization"), Port::kGrpc,
                                      OriginOf(call.context)));
    };
  }
}

}  // namespace slotstore::internal
