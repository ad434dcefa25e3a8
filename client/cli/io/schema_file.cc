#include "slotstore/client/cli/io/schema_file.h"

#include <algorithm>
#include <deque>
#include <filesystem>
#include <utility>

#include <google/protobuf/compiler/importer.h>
#include <google/protobuf/descriptor.pb.h>
#include <google/protobuf/io/tokenizer.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include "slotstore/client/cli/io/input.h"
#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/saved_text.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/schema/messages/protobuf_releases.h"
#include "slotstore/core/world/schema/messages/schema_files.h"

namespace slotstore::cli {
namespace {

namespace fs = std::filesystem;
namespace pb = google::protobuf;
using internal::ProtobufText;

// Protobuf's parser recurses once for each level, without a limit.
absl::Status CheckSourceDepth(const std::string& name, const std::string& text) {
  // The parser reports these itself.
  struct Silent final : pb::io::ErrorCollector {
    void SLOTSTORE_RECORD_ERROR(int /*line*/, int /*column*/, ProtobufText /*message*/) override {}
  } silent;
  pb::io::ArrayInputStream stream(text.data(), static_cast<int>(text.size()));
  size_t braces = 0;
  size_t angles = 0;  // which nest in the values of options
  size_t dots = 0;    // in one name, which may hold a package and then messages
  for (pb::io::Tokenizer tokens(&stream, &silent); tokens.Next();) {
    const std::string& token = tokens.current().text;
    if (token == "{") ++braces;
    if (token == "}" && braces > 0) --braces;
    if (token == "<") ++angles;
    if (token == ">" && angles > 0) --angles;
    if (token == ".") ++dots;
    if (token == ";" || token == "=" || token == "{") dots = 0;
    // The innermost message may still hold an enum or a oneof, and that an option.
    if (std::max({braces, angles, dots / 2}) > limits::kSchemaDepth + 2) {
      return internal::Error(Reason::kLimitExceeded, internal::Printable(name), ":",
                             tokens.current().line + 1, ": it is nested deeper than the limit of ",
                             limits::kSchemaDepth);
    }
  }
  return absl::OkStatus();
}

class Sources final : public pb::compiler::SourceTree,
                      public pb::compiler::MultiFileErrorCollector {
 public:
  // The main file has been read, and may have been a pipe.
  Sources(std::string main_name, std::string main_bytes, std::vector<fs::path> folders)
      : main_name_(std::move(main_name)),
        main_bytes_(std::move(main_bytes)),
        folders_(std::move(folders)) {}

  const absl::Status& status() const { return status_; }

  pb::io::ZeroCopyInputStream* Open(ProtobufText wanted) override {
    const std::string name = internal::Concat(wanted);
    // The built-in files come from the fallback, whatever copy of them lies around.
    if (internal::BuiltInFiles().FindFileByName(name) != nullptr) return nullptr;
    if (name == main_name_) return StreamOf(name, main_bytes_);
    for (const fs::path& folder : folders_) {
      std::error_code ignored;
      if (fs::is_regular_file(folder / name, ignored))
        return StreamOf(name, ReadBytes(folder / name, limits::kSchemaSourceBytes));
    }
    return nullptr;
  }

  std::string GetLastErrorMessage() override {
    return "this import was not found; give its root folder with --proto-path";
  }

  void SLOTSTORE_RECORD_ERROR(ProtobufText file, int line, int column,
                              ProtobufText message) override {
    const std::string place =
        line < 0 ? std::string(file) : internal::Concat(file, ":", line + 1, ":", column + 1);
    status_.Update(internal::Error(Reason::kInvalidSchema,
                                   internal::Printable(internal::Concat(place, ": ", message))));
  }

 private:
  absl::StatusOr<std::string> SourceText(const std::string& name,
                                         absl::StatusOr<std::string> bytes) const {
    SLOTSTORE_RETURN_IF_ERROR(bytes.status());
    // Imports are followed by recursion too.
    if (texts_.size() >= limits::kSchemaFiles) {
      return internal::Error(Reason::kLimitExceeded, "the schema has more than the limit of ",
                             limits::kSchemaFiles, " files");
    }
    const absl::StatusOr<std::string> decoded = internal::DecodeText(*std::move(bytes));
    SLOTSTORE_RETURN_IF_ERROR(internal::WithContext(decoded.status(), internal::Quote(name)));
    // To protobuf, a comment goes on past a CR.
    std::string text = internal::WithLineFeeds(*decoded);
    SLOTSTORE_RETURN_IF_ERROR(CheckSourceDepth(name, text));
    return text;
  }

  // After an error the stream is empty.
  pb::io::ZeroCopyInputStream* StreamOf(const std::string& name,
                                        absl::StatusOr<std::string> bytes) {
    absl::StatusOr<std::string> text = SourceText(name, std::move(bytes));
    status_.Update(text.status());
    const std::string& kept = texts_.emplace_back(std::move(text).value_or(""));
    return new pb::io::ArrayInputStream(kept.data(), static_cast<int>(kept.size()));
  }

  const std::string main_name_;
  const std::string main_bytes_;
  std::vector<fs::path> folders_;
  std::deque<std::string> texts_;
  absl::Status status_;
};

}  // namespace

absl::StatusOr<std::string> ReadSchema(const std::string& path,
                                       const std::vector<std::string>& import_paths) {
  SLOTSTORE_ASSIGN_OR_RETURN(std::string bytes, ReadBytes(path, limits::kSchemaSourceBytes));
  if (!path.ends_with(".proto")) {
    pb::FileDescriptorSet set;
    if (set.ParseFromString(bytes) && !set.file().empty()) return bytes;
  }

  std::error_code ignored;
  const fs::path file = fs::absolute(path, ignored).lexically_normal();
  std::vector<fs::path> folders = {file.parent_path()};
  folders.insert(folders.end(), import_paths.begin(), import_paths.end());
  for (fs::path folder = file.parent_path(); folder.has_relative_path();)
    folders.push_back(folder = folder.parent_path());

  Sources sources(file.filename(), std::move(bytes), std::move(folders));
  pb::DescriptorPoolDatabase linked(*pb::DescriptorPool::generated_pool());
  pb::compiler::SourceTreeDescriptorDatabase database(&sources, &linked);
  database.RecordErrorsTo(&sources);
  const pb::DescriptorPool pool(&database, database.GetValidationErrorCollector());
  const pb::FileDescriptor* parsed = pool.FindFileByName(file.filename().string());
  SLOTSTORE_RETURN_IF_ERROR(sources.status());
  if (parsed == nullptr)
    return internal::Error(Reason::kInvalidSchema, internal::Quote(path), " is not a .proto file");
  return internal::EncodeSchema(*parsed);
}

}  // namespace slotstore::cli
