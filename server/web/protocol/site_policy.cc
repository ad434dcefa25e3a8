#include "slotstore/server/web/protocol/site_policy.h"

#include <arpa/inet.h>

#include <algorithm>

#include <absl/strings/ascii.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

int DefaultPort(bool secure) { return secure ? 443 : 80; }

absl::StatusOr<Address> AddressOfAuthority(std::string_view authority, bool secure) {
  const bool has_port = !authority.ends_with(']') && authority.find(':') != std::string_view::npos;
  const auto fits = [](char c) {
    return absl::ascii_isalnum(c) || std::string_view("-._:[]").find(c) != std::string_view::npos;
  };
  if (!std::ranges::all_of(authority, fits)) return Error(Reason::kInvalidRequest, "it is no host");
  return Address::Parse(Concat(absl::AsciiStrToLower(Piece(authority)),
                               has_port ? "" : Concat(":", DefaultPort(secure))));
}

bool IsNumericHost(const std::string& host) {
  in6_addr ignored{};
  return inet_pton(AF_INET, host.c_str(), &ignored) == 1 ||
         inet_pton(AF_INET6, host.c_str(), &ignored) == 1;
}

bool IsAuthorityOf(const Url& url, std::string_view host) {
  const absl::StatusOr<Url> named = Url::Parse(Concat(url.secure ? "https://" : "http://", host));
  return named.ok() && named->ToString() == url.origin();
}

}  // namespace

absl::StatusOr<Url> Url::Parse(std::string_view text) {
  const size_t mark = text.find("://");
  const std::string scheme = absl::AsciiStrToLower(Piece(text.substr(0, mark)));
  Url url{.secure = scheme == "https" || scheme == "wss"};
  const std::string_view rest = mark != std::string_view::npos ? text.substr(mark + 3) : "";
  const std::string_view authority = rest.substr(0, rest.find('/'));
  const absl::StatusOr<Address> address = AddressOfAuthority(authority, url.secure);
  url.path = rest.substr(authority.size());
  const auto in_path = [](char c) { return absl::ascii_isgraph(c) && c != '?' && c != '#'; };
  if ((!url.secure && scheme != "http" && scheme != "ws") || !address.ok() ||
      !std::ranges::all_of(url.path, in_path))
    return Error(Reason::kInvalidRequest, Quote(text),
                 " is not a URL such as https://play.example.com");
  url.authority = address->ToString();
  if (address->port == DefaultPort(url.secure)) url.authority.resize(url.authority.rfind(':'));
  while (url.path.ends_with('/')) url.path.pop_back();
  return url;
}

absl::Status SitePolicy::CheckHost(std::string_view host) const {
  if (std::ranges::any_of(options_.advertised,
                          [&](const Url& url) { return IsAuthorityOf(url, host); }))
    return absl::OkStatus();
  const Address& own = options_.listening;
  if (const absl::StatusOr<Address> named = AddressOfAuthority(host, options_.secure); named.ok()) {
    // Nobody can point a number or "localhost" somewhere else, and a port may have been mapped.
    const bool local = named->host == "localhost";
    const bool on_all = own.host == "0.0.0.0" || own.host == "::";
    if (on_all && (local || IsNumericHost(named->host))) return absl::OkStatus();
    if (named->port == own.port &&
        (named->host == own.host || named->host == absl::AsciiStrToLower(options_.given_host) ||
         (local && own.IsLoopback())))
      return absl::OkStatus();
  }
  return Error(Reason::kPermissionDenied, "the Host ", Quote(host),
               " is not this server's; --web-advertise allows another");
}

absl::Status SitePolicy::CheckOrigin(std::string_view origin, std::string_view host) const {
  if (const absl::StatusOr<Url> page = Url::Parse(origin); page.ok() && page->path.empty()) {
    const auto is_page = [&](const Url& url) { return url.origin() == page->origin(); };
    // The server's own pages are allowed too.
    if (std::ranges::any_of(options_.origins, is_page) ||
        std::ranges::any_of(options_.advertised, is_page) ||
        (page->secure == options_.secure && IsAuthorityOf(*page, host)))
      return absl::OkStatus();
  }
  return Error(Reason::kPermissionDenied, "pages of the Origin ", Quote(origin),
               " may not call this server; --web-origin allows one");
}

}  // namespace slotstore::internal
