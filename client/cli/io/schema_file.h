#pragma once

#include <string>
#include <vector>

#include <absl/status/statusor.h>

namespace slotstore::cli {

// A .proto file with its imports, as an encoded FileDescriptorSet. Imports are looked for beside
// the file, then in `import_paths`, and then in the folders above the file. A file that already is
// a descriptor set, from `protoc --include_imports -o`, is returned as it is.
absl::StatusOr<std::string> ReadSchema(const std::string& path,
                                       const std::vector<std::string>& import_paths);

}  // namespace slotstore::cli
