// The explorer's files, which are inside the server if they were built before it.
#pragma once

#include <optional>
#include <span>
#include <string_view>

namespace slotstore::internal {

// It lets a page run only the server's own script and style, and load nothing from other hosts. Its
// sockets may go elsewhere, since a cluster redirects them to other servers.
inline constexpr std::string_view kContentSecurityPolicy =
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self' ws: wss:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'";

struct ExplorerFile {
  std::string_view content_type;
  std::string_view content;
};
// The file at a URL's path, such as "/". Nothing if the explorer has none there.
std::optional<ExplorerFile> ExplorerFileAt(std::string_view path);

struct EmbeddedFile {
  std::string_view name;
  std::string_view content;
};
// The build generates its definition.
std::span<const EmbeddedFile> ExplorerFiles();

}  // namespace slotstore::internal
