#include <gmock/gmock.h>
#include <sys/stat.h>

#include <fstream>
#include <thread>

#include "host/support/names.hpp"
#include "host/support/text_file.hpp"
#include "stiffsweep/error.hpp"
#include "tests/support/files.hpp"

namespace stiffsweep::support {
namespace {

using namespace std::string_literals;

std::string utf16(std::u16string_view text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text) {
    bytes += static_cast<char>(big_endian ? unit >> 8 : unit & 0xff);
    bytes += static_cast<char>(big_endian ? unit & 0xff : unit >> 8);
  }
  return bytes;
}

void expect_refused(const std::filesystem::path& path, const std::string& cause) {
  EXPECT_THAT([&] { read_text_file(path, 100'000); },
              testing::ThrowsMessage<InputError>(
                  testing::AllOf(testing::StartsWith(path.string()), testing::HasSubstr(cause))));
}

TEST(Text, EveryEncodingGivesTheSameText) {
  const std::string plain = "# µ € 𝛼\nx'=1\n";
  for (const std::string& bytes :
       {plain, "\xef\xbb\xbf" + plain, "# µ € 𝛼\r\nx'=1\r\n\x1a"s, "# µ € 𝛼\rx'=1\r"s,
        "# \xb5 \x80 𝛼\nx'=1\n"s, utf16(u"\ufeff# µ € 𝛼\r\nx'=1\r\n", false),
        utf16(u"\ufeff# µ € 𝛼\nx'=1\n", true), utf16(u"# µ € 𝛼\nx'=1\n", false),
        utf16(u"# µ € 𝛼\nx'=1\n\x1a", true)}) {
    EXPECT_EQ(decode_text(bytes, "f"), plain);
  }
  EXPECT_EQ(decode_text("", "f"), "");
}

TEST(Text, DamagedUtf16Shows) {
  EXPECT_EQ(decode_text(utf16(u"\ufeffk=1", false) + "5", "f"), "k=1\ufffd");
  EXPECT_EQ(decode_text(utf16(u"\ufeffk\xd800", false), "f"), "k\ufffd");
}

TEST(Text, RefusesWhatIsNoTextFile) {
  const test::ScratchFolder folder;
  expect_refused(folder.path(), "folder");
  expect_refused(folder.path() / "missing", "No such file");
  expect_refused(folder.write("archive", "PK\3\4 and more"), "binary");
  expect_refused(folder.write("large", std::string(100'001, 'x')), "limit of 100000 bytes");
  expect_refused("/dev/zero", "binary");
  EXPECT_EQ(read_text_file(folder.write("full", "1234"), 4), "1234");
}

TEST(Text, ReadsAPipeUpToTheLimit) {
  const test::ScratchFolder folder;
  const auto pipe = folder.path() / "pipe";
  ASSERT_EQ(mkfifo(pipe.c_str(), 0600), 0);
  {
    const std::jthread writer([&] { std::ofstream(pipe) << "a\r\nb"; });
    EXPECT_EQ(read_text_file(pipe, 100), "a\nb");
  }
  const std::jthread writer([&] { std::ofstream(pipe) << std::string(100'001, 'x'); });
  expect_refused(pipe, "limit");
}

TEST(Names, MatchExactlyOrByTheOnlyOtherCase) {
  const std::vector<std::string> known{"Km", "kM", "rate"};
  EXPECT_EQ(match_name("kM", known), 1);
  EXPECT_EQ(match_name("RATE", known), 2);
  EXPECT_EQ(match_name("km", known), std::nullopt);
  EXPECT_EQ(match_name("rat", known), std::nullopt);
}

TEST(Names, SuggestOnlyWhatIsNear) {
  const std::vector<std::string> known{"Km", "kM", "k1", "x", "alpha"};
  EXPECT_EQ(did_you_mean("kk1", known), "; did you mean 'k1'?");
  EXPECT_EQ(did_you_mean("Alhpa", known), "; did you mean 'alpha'?");
  EXPECT_EQ(did_you_mean("km", known), "; did you mean 'Km' or 'kM'?");
  EXPECT_EQ(did_you_mean("voltage", known), "");
  EXPECT_EQ(did_you_mean("y", known), "");
}

}  // namespace
}  // namespace stiffsweep::support
