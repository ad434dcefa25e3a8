// What the two kinds of connection on the web port share.
#pragma once

#include <memory>
#include <set>
#include <string>

#include <boost/beast/http.hpp>

#include "slotstore/server/web/connection_limits.h"
#include "slotstore/server/web/web_listener.h"
#include "slotstore/server/web/web_loop.h"
#include "slotstore/server/web/web_stream.h"

namespace slotstore::internal {

class WebConnection;

// What the connections of one loop need. Only that loop's handlers and steps use it.
struct WebThread {
  WebLoop& loop;
  Service& service;
  const WebOptions& options;
  const SitePolicy& policy;
  AnonymousConnections& anonymous;
  std::set<std::shared_ptr<WebConnection>> connections;
  bool stopping = false;
  Time next_site_warning;
};

// A connection with what it holds of the listener, as it goes from HTTP to a WebSocket.
struct WebPeer {
  std::shared_ptr<void> alive;  // the listener does not stop while a copy exists
  std::shared_ptr<void> place;  // among all connections
  std::unique_ptr<WebStream> stream;
  std::string address;
  std::string source;  // the address, or for IPv6 its network, which one user may have whole
  AnonymousConnections::Place anonymous_place;  // null once its caller is known
};

// It stays on its thread, in whose `connections` it is until it has closed.
class WebConnection {
 public:
  virtual ~WebConnection() = default;
  // About every second, for its deadlines.
  virtual void Tick(Time now) = 0;
  // The server is stopping. With `at_once`, there is no time left to say so.
  virtual void Stop(bool at_once) = 0;
};

void ServeHttp(WebThread& thread, WebPeer peer);
// For a request to upgrade that has passed the site's policy. `key` is its Sec-WebSocket-Key.
void ServeSocket(WebThread& thread, WebPeer peer, std::string_view key);

}  // namespace slotstore::internal
