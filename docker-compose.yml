services:
  bulkhead:
    build: .
    ports:
      - "8080:8080"
      - "127.0.0.1:8081:8081"
    volumes:
      - data:/data
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
    restart: unless-stopped
    stop_grace_period: 30s

volumes:
  data:
