/* A PKCS#11 library that stands for a network HSM in tests. It passes calls on to MODULE, and loses
 * its link while the file "down" exists. It then fails until it is initialized again. */
#include <dlfcn.h>
#include <unistd.h>

typedef unsigned long word;
typedef word (*function)(word, word, word, word, word);
enum { INITIALIZE = 0, OPEN_SESSION = 12, DECRYPT = 34, SIGN = 43, FUNCTIONS = 68 };
enum { CKR_FUNCTION_FAILED = 6 };

static struct list { word version; function functions[FUNCTIONS]; } *real, ours;
static _Atomic int lost;

#define WRAP(name, index) \
    static word name(word a, word b, word c, word d, word e) { \
        if (index == INITIALIZE) lost = 0; \
        if (access("down", F_OK) == 0) lost = 1; \
        return lost ? CKR_FUNCTION_FAILED : real->functions[index](a, b, c, d, e); \
    }
WRAP(initialize, INITIALIZE)
WRAP(open_session, OPEN_SESSION)
WRAP(decrypt, DECRYPT)
WRAP(sign, SIGN)

word C_GetFunctionList(struct list **list) {
    word (*get)(struct list **) = dlsym(dlopen(MODULE, RTLD_NOW | RTLD_DEEPBIND), "C_GetFunctionList");
    get(&real);
    ours = *real;
    ours.functions[INITIALIZE] = initialize;
    ours.functions[OPEN_SESSION] = open_session;
    ours.functions[DECRYPT] = decrypt;
    ours.functions[SIGN] = sign;
    *list = &ours;
    return 0;
}
