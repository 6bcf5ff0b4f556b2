// Does what launcher.ts does, without the cost of starting Node for it: confines this process, then replaces it with
// Node. It decides nothing. The host works out every limit and rule, and native-launcher.ts writes them as arguments:
//
//   PARENT_PID DATA_BYTES FILE_BYTES OPEN_FILES SEND_BUFFER_BYTES HANDLED_FILES HANDLED_NET SCOPED FILE_RIGHTS
//   FILTER RULE_COUNT [RIGHTS PATH]... NODE [ARGUMENT]...
//
// It uses no C library, so one build runs on every Linux of its architecture, and no variable of the environment acts
// on it. Any step of the confinement that fails ends the process before Node runs.
#include <asm/errno.h>
#include <asm/resource.h>
#include <asm/unistd.h>
#include <linux/capability.h>
#include <linux/fcntl.h>
#include <linux/filter.h>
#include <linux/mman.h>
#include <linux/prctl.h>
#include <linux/seccomp.h>

// Newer than some systems' headers, and the same on both architectures.
enum { CLOSE_RANGE = 436, LANDLOCK_CREATE_RULESET = 444, LANDLOCK_ADD_RULE = 445, LANDLOCK_RESTRICT_SELF = 446 };
enum { RULE_PATH_BENEATH = 1, SIGNAL_KILL = 9, SOCKET_LEVEL = 1, SEND_BUFFER = 7 };
// stdin, stdout, stderr, the channel and the marker.
enum { INHERITED_FDS = 5, CHANNEL_FD = 3 };
enum { FIXED_ARGUMENTS = 12, MAX_PATH_BYTES = 4096 };

// The filter has these in the place of what only this process knows. native-launcher.ts has the same values.
#define PID_PLACEHOLDER 0x7f5a0001u
#define PATH_LOW_PLACEHOLDER 0x7f5a0002u
#define PATH_HIGH_PLACEHOLDER 0x7f5a0003u

typedef unsigned long word;

#if defined(__x86_64__)
__asm__(".text\n.global _start\n_start: mov %rsp, %rdi\n and $-16, %rsp\n call launch");

static long system_call(long number, word a, word b, word c, word d, word e, word f) {
  register word fourth __asm__("r10") = d, fifth __asm__("r8") = e, sixth __asm__("r9") = f;
  __asm__ volatile("syscall"
                   : "+a"(number)
                   : "D"(a), "S"(b), "d"(c), "r"(fourth), "r"(fifth), "r"(sixth)
                   : "rcx", "r11", "memory");
  return number;
}
#elif defined(__aarch64__)
__asm__(".text\n.global _start\n_start: mov x0, sp\n bl launch");

static long system_call(long number, word a, word b, word c, word d, word e, word f) {
  register word x8 __asm__("x8") = number, x0 __asm__("x0") = a, x1 __asm__("x1") = b, x2 __asm__("x2") = c;
  register word x3 __asm__("x3") = d, x4 __asm__("x4") = e, x5 __asm__("x5") = f;
  __asm__ volatile("svc 0" : "+r"(x0) : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5) : "memory");
  return x0;
}
#else
#error "Kernel confinement needs x64 or arm64"
#endif

// Gives the result, or minus the error's number. Missing arguments are 0.
#define SYSCALL(...) FIRST_SIX(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)
#define FIRST_SIX(number, a, b, c, d, e, f, ...) \
  system_call(number, (word)(a), (word)(b), (word)(c), (word)(d), (word)(e), (word)(f))

static void print(const char *text) {
  for (; *text; text++) SYSCALL(__NR_write, 2, text, 1);
}

static void print_number(word number) {
  if (number >= 10) print_number(number / 10);
  print((char[]){'0' + number % 10, 0});
}

static void print_error(long error) {
#define NAME(code) if (error == code) return print(#code)
  NAME(EPERM); NAME(ENOENT); NAME(E2BIG); NAME(EAGAIN); NAME(ENOMEM); NAME(EACCES);
  NAME(EINVAL); NAME(ENFILE); NAME(EMFILE); NAME(ENOSYS); NAME(EOPNOTSUPP);
  print("error ");
  print_number(error);
}

static _Noreturn void fail(const char *what, long error) {
  print("Confinement failed: ");
  print(what);
  if (error) {
    print(" failed with ");
    print_error(error);
  }
  print("\n");
  for (;;) SYSCALL(__NR_exit_group, 1);
}

static long must(const char *what, long result) {
  if (result < 0) fail(what, -result);
  return result;
}

static word hex_digit(char digit) {
  if (digit >= '0' && digit <= '9') return digit - '0';
  if (digit >= 'a' && digit <= 'f') return digit - 'a' + 10;
  fail("an argument is not a hexadecimal number", 0);
}

static word parse(const char *hex) {
  word value = hex_digit(*hex);
  while (*++hex) value = value << 4 | hex_digit(*hex);
  return value;
}

static int starts_with(const char *text, const char *start) {
  while (*start && *text == *start) text++, start++;
  return *start == 0;
}

static void drop_privileges(word parent_pid) {
  struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, 0};
  static struct __user_cap_data_struct none[_LINUX_CAPABILITY_U32S_3];
  must("setpgid", SYSCALL(__NR_setpgid));
  // Under no_new_privs an exec cannot give root its capabilities back.
  must("prctl", SYSCALL(__NR_prctl, PR_SET_NO_NEW_PRIVS, 1));
  must("capset", SYSCALL(__NR_capset, &header, none));
  must("prctl", SYSCALL(__NR_prctl, PR_SET_PDEATHSIG, SIGNAL_KILL));
  if (parent_pid != 0 && (word)SYSCALL(__NR_getppid) != parent_pid) fail("the host is gone", 0);
}

static void lower_limit(int resource, word wanted) {
  struct { word soft, hard; } limit = {0, 0};
  must("prlimit64", SYSCALL(__NR_prlimit64, 0, resource, 0, &limit));
  limit.soft = limit.hard = limit.hard < wanted ? limit.hard : wanted;
  must("prlimit64", SYSCALL(__NR_prlimit64, 0, resource, &limit));
}

static void allow(long ruleset, word rights, word file_rights, const char *path) {
  long fd = SYSCALL(__NR_openat, AT_FDCWD, path, O_PATH | O_DIRECTORY);
  if (fd == -ENOTDIR) {
    fd = SYSCALL(__NR_openat, AT_FDCWD, path, O_PATH);
    rights &= file_rights;
  }
  // Not every system has every path, and leaving one out only allows less.
  if (fd < 0) return;
  word rule[] = {rights, fd};
  must("landlock_add_rule", SYSCALL(LANDLOCK_ADD_RULE, ruleset, RULE_PATH_BENEATH, rule));
  // A rule belongs to an inode, and /proc makes a new one for a file that nobody has kept open.
  if (!starts_with(path, "/proc/")) SYSCALL(__NR_close, fd);
}

// The filter lets through only an execve whose path is at this address, so a plugin must not be able to guess it.
static char *copy_to_random_address(const char *path) {
  word hint = 0;
  must("getrandom", SYSCALL(__NR_getrandom, &hint, sizeof hint));
  char *pages = (char *)must("mmap", SYSCALL(__NR_mmap, hint & 0x3ffffffff000, 2 * MAX_PATH_BYTES, PROT_READ | PROT_WRITE,
                                             MAP_PRIVATE | MAP_ANONYMOUS, -1));
  char *copy = pages + hint % MAX_PATH_BYTES;
  for (int at = 0; at < MAX_PATH_BYTES - 1 && path[at]; at++) copy[at] = path[at];
  return copy;
}

static void install_filter(const char *hex, word path_at) {
  static struct sock_filter instructions[BPF_MAXINSNS];
  unsigned char *bytes = (unsigned char *)instructions;
  word size = 0;
  for (; *hex; hex += 2) {
    if (size == sizeof instructions) fail("the filter is too long", 0);
    bytes[size++] = hex_digit(hex[0]) << 4 | hex_digit(hex[1]);
  }
  struct sock_fprog program = {size / sizeof *instructions, instructions};
  unsigned pid = SYSCALL(__NR_getpid);
  for (struct sock_filter *next = instructions; next < instructions + program.len; next++) {
    if (next->k == PID_PLACEHOLDER) next->k = pid;
    else if (next->k == -PID_PLACEHOLDER) next->k = -pid;
    else if (next->k == PATH_LOW_PLACEHOLDER) next->k = path_at;
    else if (next->k == PATH_HIGH_PLACEHOLDER) next->k = path_at >> 32;
  }
  must("prctl", SYSCALL(__NR_prctl, PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
}

// `stack` is as the kernel leaves it: the number of arguments, the arguments, 0, and the environment.
__attribute__((used)) static _Noreturn void launch(word *stack) {
  word count = stack[0];
  char **next = (char **)stack + 2, **environment = (char **)stack + count + 2;
  if (count <= FIXED_ARGUMENTS) fail("arguments are missing", 0);

  drop_privileges(parse(*next++));
  lower_limit(RLIMIT_DATA, parse(*next++));
  lower_limit(RLIMIT_FSIZE, parse(*next++));
  lower_limit(RLIMIT_NOFILE, parse(*next++));
  lower_limit(RLIMIT_CORE, 0);
  // The host may have been given descriptors that an exec does not close.
  must("close_range", SYSCALL(CLOSE_RANGE, INHERITED_FDS, ~0u));
  int send_buffer_bytes = parse(*next++);
  // This is only for speed, and fails for the probe, which has no channel.
  SYSCALL(__NR_setsockopt, CHANNEL_FD, SOCKET_LEVEL, SEND_BUFFER, &send_buffer_bytes, sizeof send_buffer_bytes);

  word handled[3];
  for (int kind = 0; kind < 3; kind++) handled[kind] = parse(*next++);
  word file_rights = parse(*next++);
  const char *filter = *next++;
  word rules = parse(*next++);
  if (rules > (count - FIXED_ARGUMENTS - 1) / 2) fail("arguments are missing", 0);
  long ruleset = must("landlock_create_ruleset", SYSCALL(LANDLOCK_CREATE_RULESET, handled, sizeof handled));
  for (; rules > 0; rules--, next += 2) allow(ruleset, parse(next[0]), file_rights, next[1]);
  must("landlock_restrict_self", SYSCALL(LANDLOCK_RESTRICT_SELF, ruleset));
  SYSCALL(__NR_close, ruleset);

  char *node = copy_to_random_address(*next);
  install_filter(filter, (word)node);
  fail("execve", -SYSCALL(__NR_execve, node, next, environment));
}
