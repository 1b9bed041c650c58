sets: {none: []}
