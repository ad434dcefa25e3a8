#include "slotstore/server/web/explorer.h"

#include <algorithm>

namespace slotstore::internal {
namespace {

constexpr std::string_view kPageWithoutExplorer = R"(<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>slotstore</title>
<h1>This server was built without the explorer</h1>
<p>Building the explorer needs Node.js 20 and npm, which were missing or were not used. Install
them, and run <code>./dev build</code> again. With plain CMake, run <code>npm ci</code> and
<code>client/explorer/build.sh</code> before the build.</p>
<p>Calls over HTTP and WebSocket work without it.</p>
</html>
)";

std::string_view ContentTypeOf(std::string_view name) {
  if (name.ends_with(".html")) return "text/html; charset=utf-8";
  if (name.ends_with(".js")) return "text/javascript; charset=utf-8";
  if (name.ends_with(".css")) return "text/css; charset=utf-8";
  return name.ends_with(".svg") ? "image/svg+xml" : "application/octet-stream";
}

}  // namespace

std::optional<ExplorerFile> ExplorerFileAt(std::string_view path) {
  if (!path.starts_with('/')) return std::nullopt;
  const std::string_view name = path == "/" ? "index.html" : path.substr(1);
  const std::span<const EmbeddedFile> files = ExplorerFiles();
  const auto file = std::ranges::find(files, name, &EmbeddedFile::name);
  if (file == files.end() && path != "/") return std::nullopt;
  return ExplorerFile{ContentTypeOf(name),
                      file != files.end() ? file->content : kPageWithoutExplorer};
}

}  // namespace slotstore::internal
